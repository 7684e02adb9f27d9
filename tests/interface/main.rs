//! The product as a user meets it: its files, its command line and its manual.

mod arms;
mod bad_input;
mod cells;
mod cli;
mod control;
mod controllers;
mod derivatives;
mod fit;
mod goals;
mod gradients;
mod laws;
mod looks;
mod manual;
mod mechanisms;
mod mutation;
mod outputs;
mod paper;
mod reference;
mod robots;
mod scenes;
mod servos;
mod space;
mod stalls;
mod starts;
mod stepper;
mod support;
