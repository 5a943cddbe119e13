
mod verdicts;
