//! The `tangere` program.

fn main() -> std::process::ExitCode {
    tangere::program::main(&Vec::from_iter(std::env::args_os().skip(1)))
}
