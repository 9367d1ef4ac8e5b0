//! The `upset` command.

fn main() -> std::process::ExitCode {
    upset::internal::main()
}
