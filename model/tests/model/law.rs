//! The contact law, judged by its own conditions on random and redundant contacts.

use proptest::prelude::*;
use tangere_model::kernel::{ContactLaw, Row, Touch};

use crate::support::{assert_close, seeded, turned};

/// Contacts between two bodies and the ground, at one velocity.
#[derive(Clone, Debug)]
struct Collision {
    touches: Vec<Touch>,
    mobility: [f64; 6],
    velocity: [f64; 6],
}

/// Angles and points come from coarse grids, so that many contacts are redundant or wedge.
fn collision(friction: f64) -> impl Strategy<Value = Collision> {
    let contact = (0..3_usize, 0..8, prop::array::uniform2(-2..=2));
    let (masses, velocity) = (prop::array::uniform2(-2.0..2.0), prop::array::uniform6(-1.0..1.0));
    (prop::collection::vec(contact, 1..9), masses, velocity).prop_map(
        move |(list, masses, velocity)| {
            let touch = |(k, (bodies, eighths, point)): (usize, (usize, i32, [i32; 2]))| {
                let starts = [[Some(0), None], [Some(3), None], [Some(0), Some(3)]][bodies];
                let [px, py] = point.map(|x| 0.5 * f64::from(x));
                let [normal, tangent] = [[1.0, 0.0], [0.0, 1.0]].map(|axis| {
                    let [x, y] = turned(axis, f64::from(eighths) * std::f64::consts::FRAC_PI_4);
                    Row {
                        starts,
                        weights: [x, y, px * y - py * x, -x, -y, py * x - (px - 1.0) * y],
                    }
                });
                let (opening, slipping) = (normal.dot(&velocity), tangent.dot(&velocity));
                Touch {
                    interface: [k, k],
                    normal,
                    tangent,
                    opening,
                    slipping,
                    friction,
                    sliding: None,
                }
            };
            let mobility = std::array::from_fn(|k| 10_f64.powf(masses[k / 3]));
            Collision {
                touches: list.into_iter().enumerate().map(touch).collect(),
                mobility,
                velocity,
            }
        },
    )
}

impl Collision {
    /// Solves by one of the routes, and checks that no contact closes and no energy is added.
    fn solve(&self, by_projections: bool) -> (ContactLaw, [f64; 6]) {
        let (mut law, mut after) = (ContactLaw::default(), self.velocity);
        law.touches.clone_from(&self.touches);
        law.solve(&self.mobility, 1e-12).unwrap();
        if by_projections {
            law.dissipate(&self.mobility, 1e-12).unwrap();
        }
        law.apply(&self.mobility, &mut after);
        let energy = |v: [f64; 6]| v.iter().zip(self.mobility).map(|(v, w)| v * v / w).sum::<f64>();
        assert!(energy(after) <= energy(self.velocity) * (1.0 + 1e-9));
        for (touch, reaction) in self.touches.iter().zip(&law.reactions) {
            assert!(
                reaction.tangent.abs() <= touch.friction * reaction.normal * (1.0 + 1e-9) + 1e-9
            );
            assert!(reaction.normal >= 0.0 && (by_projections || touch.normal.dot(&after) > -1e-8));
        }
        (law, after)
    }

    fn assert_lawful(&self) {
        let (law, after) = self.solve(false);
        for (touch, reaction) in self.touches.iter().zip(&law.reactions) {
            let (opening, slip) = (touch.normal.dot(&after), touch.tangent.dot(&after));
            // Friction does the most work against the slip that its bound allows.
            let shortfall = touch.friction * reaction.normal * slip.abs() + reaction.tangent * slip;
            assert_close(&[opening * reaction.normal, shortfall], &[0.0; 2], 1e-7);
        }
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn without_friction_the_law_is_met(collision in collision(0.0)) {
        collision.assert_lawful();
        assert_close(&collision.solve(true).1, &collision.solve(false).1, 1e-9);
    }

    #[test]
    fn with_friction_the_law_is_met(
        collision in prop_oneof![collision(0.2), collision(1.0), collision(3.0)],
    ) {
        collision.assert_lawful();
        collision.solve(true);
    }

    #[test]
    fn projections_reach_coulombs_law_where_it_is_unique(mut collision in collision(0.2)) {
        collision.touches.truncate(1);
        assert_close(&collision.solve(true).1, &collision.solve(false).1, 1e-9);
    }
}
