//! The laws, judged by their own conditions on random and redundant rows.

use proptest::prelude::*;
use tangere_model::kernel::{
    Block, ContactLaw, Jacobian, Law, Layout, Mass, Pattern, Row, Span, WarmStart,
};

use crate::support::{assert_close, seeded, turned};

/// A contact between the ground and one of two bodies, or between the two.
#[derive(Clone, Debug)]
struct Contact {
    bodies: usize,
    eighths: i32,
    point: [i32; 2],
}

#[derive(Clone, Debug)]
struct Collision {
    contacts: Vec<Contact>,
    friction: f64,
    /// The bound of a table under the first body.
    table: f64,
    masses: Diagonal,
    velocity: [f64; 6],
}

#[derive(Clone, Debug)]
struct Diagonal([f64; 6]);

impl Mass for Diagonal {
    fn solve(&mut self, block: &Block, x: &mut [f64]) {
        x.iter_mut().zip(&self.0[block.velocities.clone()]).for_each(|(x, mass)| *x /= mass);
    }

    fn multiply(&mut self, block: &Block, x: &mut [f64]) {
        x.iter_mut().zip(&self.0[block.velocities.clone()]).for_each(|(x, mass)| *x *= mass);
    }
}

/// Angles and points come from coarse grids, so that many contacts are redundant or wedge.
fn collision(friction: f64, table: f64, most: usize) -> impl Strategy<Value = Collision> {
    let contact = (0..3_usize, 0..8, prop::array::uniform2(-2..=2));
    let contact = contact.prop_map(|(bodies, eighths, point)| Contact { bodies, eighths, point });
    let (masses, velocity) = (prop::array::uniform2(-2.0..2.0), prop::array::uniform6(-1.0..1.0));
    (prop::collection::vec(contact, 1..=most), masses, velocity).prop_map(
        move |(contacts, masses, velocity): (_, [f64; 2], _)| {
            let [a, b] = masses.map(|power| 10_f64.powf(power));
            let masses = Diagonal([a, a, 0.3 * a, b, b, 0.3 * b]);
            Collision { contacts, friction, table, masses, velocity }
        },
    )
}

fn append(jacobian: &mut Jacobian, blocks: &[usize], weights: &[f64]) {
    let mut pattern = Pattern::default();
    for (k, &block) in blocks.iter().enumerate() {
        pattern.0[k] = Span { block, start: 3 * block, len: 3, at: jacobian.weights.len() + 3 * k };
    }
    jacobian.patterns.push(pattern);
    jacobian.weights.extend(&weights[..3 * blocks.len()]);
}

impl Collision {
    /// The law, with each contact listed `copies` times. Many rows go to the sparse method.
    fn state(&self, copies: usize) -> ContactLaw {
        let mut law = ContactLaw::default();
        let contacts = self.contacts.iter().cycle().take(copies * self.contacts.len());
        for (k, contact) in contacts.enumerate() {
            let blocks: &[usize] = [&[0][..], &[1], &[0, 1]][contact.bodies];
            let [px, py] = contact.point.map(|x| 0.5 * f64::from(x));
            let [normal, tangent] = [[1.0, 0.0], [0.0, 1.0]].map(|axis| {
                let [x, y] = turned(axis, f64::from(contact.eighths) * std::f64::consts::FRAC_PI_4);
                [x, y, px * y - py * x, -x, -y, py * x - (px - 1.0) * y]
            });
            law.rows.push_unilateral(Row::Loop(k, 0), 0.0);
            append(&mut law.jacobian, blocks, &normal);
            if self.friction > 0.0 {
                law.rows.push_friction([Row::Loop(k, 1)], 1, self.friction, 0.0);
                append(&mut law.jacobian, blocks, &tangent);
            }
        }
        if self.table > 0.0 {
            let bound = self.table * self.masses.0[0];
            law.rows.push_friction((0..3).map(|axis| Row::Table(0, axis)), 0, 0.0, bound);
            for weights in [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 0.4]] {
                append(&mut law.jacobian, &[0], &weights);
            }
        }
        law.free = (0..law.rows.len()).map(|row| law.jacobian.dot(row, &self.velocity)).collect();
        law.headings = vec![0.0; law.rows.len()];
        law
    }

    /// Solves, checks every condition from the forces alone, and returns the velocity after.
    fn assert_lawful(&self, copies: usize) -> [f64; 6] {
        let (mut law, masses) = (self.state(copies), self.masses.0);
        let block = |k: usize| Block { tree: k, velocities: 3 * k..3 * k + 3, ..Block::default() };
        let layout = Layout {
            blocks: vec![block(0), block(1)],
            levers: vec![1.0; 6],
            lightest: masses[0].min(masses[3]),
            total_mass: masses[0] + masses[3],
            ..Layout::default()
        };
        law.solve(&layout, &mut self.masses.clone(), 1e-12, &mut WarmStart::default()).unwrap();
        let (forces, mut impulse) = (&law.reaction.forces, [0.0; 6]);
        forces
            .iter()
            .enumerate()
            .for_each(|(row, &force)| law.jacobian.push(row, force, &mut impulse));
        let after: [f64; 6] = std::array::from_fn(|k| self.velocity[k] + impulse[k] / masses[k]);
        let energy = |v: [f64; 6]| v.iter().zip(masses).map(|(v, mass)| mass * v * v).sum::<f64>();
        assert!(energy(after) <= energy(self.velocity) * (1.0 + 1e-9));
        let rate = |row: usize| law.jacobian.dot(row, &after);
        for own in &law.rows.laws {
            match own {
                &Law::Unilateral { row, .. } | &Law::Bilateral { row } => {
                    assert!(forces[row] >= 0.0 && rate(row) > -1e-8);
                    assert_close(&[rate(row) * forces[row]], &[0.0], 1e-7);
                }
                // Friction does the most work against the slip that its bound allows.
                Law::Friction(friction) => {
                    let sum =
                        |term: &dyn Fn(usize) -> f64| friction.rows.clone().map(term).sum::<f64>();
                    let (bound, slip) = (friction.bound(forces), sum(&|k| rate(k).powi(2)).sqrt());
                    assert!(sum(&|k| forces[k].powi(2)).sqrt() <= bound * (1.0 + 1e-9) + 1e-9);
                    assert_close(&[bound * slip + sum(&|k| forces[k] * rate(k))], &[0.0], 1e-7);
                }
            }
        }
        after
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn without_friction_both_methods_meet_the_law_and_agree(collision in collision(0.0, 0.0, 8)) {
        assert_close(&collision.assert_lawful(25), &collision.assert_lawful(1), 1e-8);
    }

    #[test]
    fn with_friction_the_law_is_met(
        collision in prop_oneof![collision(0.2, 0.0, 8), collision(1.0, 0.0, 8), collision(3.0, 0.0, 8)],
    ) {
        collision.assert_lawful(1);
    }

    #[test]
    fn both_methods_reach_coulombs_law_where_it_is_unique(collision in collision(0.2, 0.0, 1)) {
        assert_close(&collision.assert_lawful(25), &collision.assert_lawful(1), 1e-9);
    }

    #[test]
    fn with_a_round_cone_the_law_is_met(
        collision in prop_oneof![collision(0.0, 0.5, 6), collision(0.3, 0.5, 4), collision(1.0, 2.0, 3)],
    ) {
        collision.assert_lawful(1);
    }
}
