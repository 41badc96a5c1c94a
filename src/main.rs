use std::process::ExitCode;

fn main() -> ExitCode {
    pathfork::run()
}
