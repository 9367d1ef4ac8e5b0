//! The command, run as users run it. One test program, so that it is linked once.

mod approx;
mod cells;
mod checkers;
mod clocks;
mod cpu;
mod damaged;
mod designs;
mod farm;
mod files;
mod firmware;
mod folder;
mod fpga;
mod fsm;
mod harden;
mod inject;
mod library;
mod output;
mod prove;
mod rank;
mod release;
mod slurm;
mod states;
mod usage;
mod verdicts;
mod waveforms;
mod whole_run;
