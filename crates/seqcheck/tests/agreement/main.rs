//! The engines against brute force, closed forms and each other.

mod brute_force;
mod closed_forms;
mod random_circuits;
mod saved;
