//! The simulator against closed forms, reference values, conservation laws and itself by other
//! routes.

mod contact;
mod derivatives;
mod distance;
mod everyday;
mod families;
mod friction;
mod hard_cases;
mod interface;
mod linkages;
mod mechanisms;
mod methods;
mod order;
mod paper;
mod random;
mod restitution;
mod space;
mod steps;
mod support;
