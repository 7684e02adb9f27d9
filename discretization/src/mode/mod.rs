//! An active set of the CLS: the rows that carry force, and the inequalities that say when it ends.

mod adopt;
mod breakdown;
mod manifold;
mod sharing;

pub(crate) use adopt::{Adoption, Skins};
pub(crate) use breakdown::Breakdown;
pub(crate) use manifold::Manifold;
use sharing::Share;
use tangere_model::kernel::{Candidate, Elastic, Friction, Law, Rows};

/// What fixes the force of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// Its rate is held at zero. The held rows of a mode are independent.
    Held,
    /// The held rows hold it too. It keeps this force, unless it [shares](sharing) their load.
    Redundant(f64),
    /// It is a friction at this share of its bound: against a slip in one direction, or wedged.
    Tied(f64),
    /// It is a friction whose slip can turn. Its share is an unknown of each stage, and this at first.
    Turning(f64),
    /// It is a skin that pushes.
    Sprung(Elastic),
}

/// A quantity that must not go negative. The element ends where one does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Guard {
    /// A gap that carries no force.
    Gap(Candidate),
    /// The force of a unilateral row.
    Force(usize),
    /// The room between a friction that sticks and its bound.
    Cone {
        /// Its place among the laws.
        law: usize,
        /// The side of the bound, if it has one direction. Else zero.
        sign: f64,
    },
    /// The rate of a row, times a sign: a slip, or the drift of a row that is not held.
    Rate { row: usize, sign: f64 },
    /// The slip of a friction that turns, along its direction.
    Slip { law: usize },
    /// The distance of a row from one side of its feature's region.
    Feature { row: usize, side: usize },
    /// The force of a skin over its stiffness, times a sign: it pushes, or it has been left behind.
    Skin {
        row: usize,
        /// Its damping over its stiffness, in s.
        lag: f64,
        sign: f64,
    },
    /// The distance from a kink of the forces, times a sign.
    Kink { number: usize, sign: f64 },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Mode {
    /// The rows that carry force.
    pub rows: Rows,
    pub roles: Vec<Role>,
    /// Every guard but the gaps, which are too many to list.
    pub guards: Vec<Guard>,
    /// The laws whose friction turns.
    pub turning: Vec<usize>,
    /// Whether some row of a loop is redundant. Which of them are best held changes as it moves.
    pub has_redundant_loop: bool,
    /// How the forces of redundant corners follow those of the held ones.
    shared: Vec<Share>,
    /// The gaps of the unilateral rows, sorted.
    loaded: Vec<Candidate>,
}

impl PartialEq for Mode {
    fn eq(&self, other: &Self) -> bool {
        let Self { rows, roles, guards, turning, has_redundant_loop, shared, loaded } = self;
        // `==` on integers calls `memcmp`, which for two empty lists costs 6 % of a time step.
        turning.iter().eq(&other.turning)
            && (rows, roles, guards) == (&other.rows, &other.roles, &other.guards)
            && (shared, loaded) == (&other.shared, &other.loaded)
            && *has_redundant_loop == other.has_redundant_loop
    }
}

impl Mode {
    pub fn loads(&self, candidate: Candidate) -> bool {
        self.loaded.binary_search(&candidate).is_ok()
    }

    /// The friction of a law that a guard names.
    pub fn friction(&self, law: usize) -> Option<&Friction> {
        match &self.rows.laws[law] {
            Law::Friction(friction) => Some(friction),
            _ => None,
        }
    }

    /// The frictions that turn.
    pub fn turning_frictions(&self) -> impl Iterator<Item = &Friction> + Clone {
        self.turning.iter().filter_map(|&law| self.friction(law))
    }

    /// Each redundant row whose force follows that of a held row, with that row and a weight.
    pub fn followers(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.shared.iter().map(|share| (share.row, share.held, share.weight))
    }

    /// The same mode as impulses see it.
    pub fn without_finite_forces(&self) -> Self {
        let mut mode = self.clone();
        mode.rows.frictions_mut().for_each(|friction| friction.constant = 0.0);
        mode
    }

    /// Writes the shares that the mode starts with, or none if no friction turns.
    pub fn first_shares(&self, shares: &mut Vec<f64>) {
        shares.clear();
        let roles = self.roles.iter().filter(|_| !self.turning.is_empty());
        shares.extend(roles.map(|role| if let Role::Turning(share) = role { *share } else { 0.0 }));
    }
}

impl Guard {
    pub fn needs_forces(self) -> bool {
        matches!(self, Self::Force(_) | Self::Cone { .. })
    }

    /// Whether the guard depends on the positions alone.
    pub fn is_geometric(self) -> bool {
        matches!(self, Self::Gap(_) | Self::Feature { .. })
    }
}
