//! The choice of a method.

use std::fmt;

/// How the motion is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// FESD-J. The active set comes from the contact law on the closed gaps. Where switches crowd
    /// or no set exists, steps of low order cross them under error control.
    #[default]
    Fesd,
    /// FESD-J, with the interior-point method asked first for every active set. Where it fails, or
    /// cannot state the step, the set comes as under [`Fesd`](Self::Fesd).
    FesdHomotopy,
    /// Steps of one length, of first order across a switch. It has no elements and no stages.
    TimeStepping,
    /// The paper's own MPCC, in which every stage carries the distance problem of every pair of
    /// bodies. It takes frictionless, inelastic systems of convex bodies, and has no error control:
    /// without `steps`, a simulation takes 100. The result has an [`Mpcc`](crate::planar::Mpcc).
    Paper,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fesd => "fesd",
            Self::FesdHomotopy => "fesd-homotopy",
            Self::TimeStepping => "time-stepping",
            Self::Paper => "paper",
        })
    }
}
