//! The engines against brute force, closed forms and each other.

mod bounds;
mod brute_force;
mod checkers;
mod closed_forms;
mod guarded;
mod obligations;
mod random_circuits;
mod saved;
