use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: pathfork::CountingAllocator = pathfork::CountingAllocator;

fn main() -> ExitCode {
    pathfork::run()
}
