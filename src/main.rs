#[global_allocator]
static ALLOCATOR: tachy::Allocator = tachy::Allocator;

fn main() -> std::process::ExitCode {
    tachy::command_line()
}
