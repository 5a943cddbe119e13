fn main() -> std::process::ExitCode {
    tachy::command_line()
}
