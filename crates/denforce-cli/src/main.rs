//! The `denforce` command.

#[global_allocator]
static ALLOCATOR: denforce_shell::Allocator = denforce_shell::Allocator;

fn main() -> std::process::ExitCode {
    denforce_cli::main(std::env::args_os()).into()
}
