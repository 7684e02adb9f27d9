//! Proposition 2 of the paper, the impact law, and invariance.

use std::f64::consts::PI;

use proptest::prelude::*;
use tangere_discretization::planar::{Body, BodyBuilder, System};

use crate::families::{Family, scene};
use crate::support::*;

/// The distance between the centres of [`stacked`] along their normal.
const HEIGHT: f64 = 0.75;

/// A free box on a longer free box, both at `angle`, with the upper one `shift` along the patch.
fn stacked(angle: f64, shift: f64, masses: [f64; 2]) -> [BodyBuilder; 2] {
    let upper = block("upper", 2.0, 0.5, 0.1).position(turned([shift, HEIGHT], angle));
    [upper.mass(masses[0]).angle(angle), block("lower", 4.0, 1.0, 0.2).mass(masses[1]).angle(angle)]
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn lasting_contact_at_a_point_has_the_closed_form(
        size in prop::array::uniform2(0.6..2.0),
        padding in 0.01..0.25,
        angle in 0.3..1.2,
        spin in -1.0..1.0,
    ) {
        let tilted = Tilted { size, padding, angle };
        let body = tilted.body().angular_velocity(spin).velocity([0.4, -spin * tilted.lever()[0]]);
        let motion = run(on_floor().body(body), 0.1);
        prop_assert!(motion.events().is_empty());
        for time in [0.0, 0.037, 0.1] {
            let (state, forces) = (motion.state_at(time), motion.contacts_at(time));
            let [x, y] = tilted.arm_at(state.q()[2]);
            let force = (G + state.v()[2].powi(2) * y) / (1.0 + x * x / tilted.inertia());
            assert_close(&Vec::from_iter(forces.iter().map(|f| f.force)), &[force], 1e-10);
            assert_close(&forces[0].point, &[0.4 * time + x, 0.0], 1e-10);
            // With the height fixed by the angle, the energy fixes the motion.
            assert_close(&[state.q()[1]], &[padding - y], 1e-12);
            let energies = [&state, &motion.system().initial_state()].map(|s| motion.system().energy(s));
            assert_close(&energies[..1], &energies[1..], 1e-8);
        }
    }

    #[test]
    fn lasting_contact_on_a_turning_patch_has_the_closed_form(
        angle in -PI..PI,
        [shift, spin, slide, torque] in prop::array::uniform4(-0.5..0.5),
        masses in prop::array::uniform2(0.5..2.0),
    ) {
        let [fx, fy] = turned([0.0, -8.0], angle);
        let [upper, lower] = stacked(angle, shift, masses);
        let upper = upper.velocity(turned([slide - spin * HEIGHT, spin * shift], angle));
        let upper = upper.angular_velocity(spin).force([fx, fy, torque]);
        let motion = run(System::builder().body(upper).body(lower.angular_velocity(spin)), 0.2);
        prop_assert!(motion.events().is_empty());
        let inertias = [0, 1].map(|k| motion.system().bodies()[k].inertia());
        let inertia = inertias[0] + inertias[1];
        for time in [0.01, 0.113] {
            let (state, forces) = (motion.state_at(time), motion.contacts_at(time));
            let (q, v) = (state.q(), state.v());
            let local = |x: f64, y: f64| turned([x, y], -q[2]);
            let (along, rate) = (local(q[0] - q[3], q[1] - q[4])[0], local(v[0] - v[3], v[1] - v[4])[0]);
            // The gap and the relative angle have no second derivative.
            let closing = 2.0 * v[2] * rate + v[2] * v[2] * HEIGHT - local(fx, fy)[1] / masses[0];
            let mobility = masses[0].recip() + masses[1].recip() + along * along / inertia;
            let force = (closing + along * torque / inertia) / mobility;
            let turning = (torque - force * along) / inertia;
            let [x, y] = turned([-inertias[1] * turning / force, 0.5], q[2]);
            prop_assert!(forces.len() == 1 && forces[0].patch.is_some());
            assert_close(&[forces[0].force], &[force], 1e-9);
            assert_close(&forces[0].point, &[q[3] + x, q[4] + y], 1e-9);
            let [before, after] = [-1e-4, 1e-4].map(|step| motion.state_at(time + step));
            let slopes = [2, 5].map(|k| (after.v()[k] - before.v()[k]) / 2e-4);
            assert_close(&slopes, &[turning; 2], 1e-6);
        }
    }

    #[test]
    fn an_impact_on_a_patch_is_moreaus_on_its_ends(
        shift in -2.0_f64..2.0,
        decades in prop::array::uniform2(-2.0..2.0),
        [vx, vy, spin, other_spin] in prop::array::uniform4(-1.0..1.0),
        restitution in prop_oneof![Just(0.0), 0.0..1.0],
    ) {
        let [upper, lower] = stacked(0.0, shift, decades.map(|d| 10_f64.powf(d)));
        let scene = System::builder().restitution(restitution);
        let upper = upper.velocity([vx, vy - 1.0]).angular_velocity(0.3 * spin);
        let motion = run(scene.body(upper).body(lower.angular_velocity(0.2 * other_spin)), 1e-3);
        let (system, after) = (motion.system(), motion.state_at(0.0));
        let before = system.initial_state();
        let mass = Vec::from_iter(system.bodies().iter().flat_map(|b| [b.mass(), b.mass(), b.inertia()]));

        // Try each set of ends, and keep the one whose impulses and rebounds have the right signs.
        let ends = [(shift - 0.9).max(-1.8), (shift + 0.9).min(1.8)];
        let rows = ends.map(|x| [0.0, 1.0, x - shift, 0.0, -1.0, -x]);
        let rate = |i: usize, v: &[f64]| (0..6).map(|k| rows[i][k] * v[k]).sum::<f64>();
        prop_assume!(rate(0, before.v()) < 0.0 && rate(1, before.v()) < 0.0);
        let coupling = |i: usize, j: usize| (0..6).map(|k| rows[i][k] * rows[j][k] / mass[k]).sum::<f64>();
        let (a, b, c) = (coupling(0, 0), coupling(0, 1), coupling(1, 1));
        let [p, q] = [0, 1].map(|i| -(1.0 + restitution) * rate(i, before.v()));
        let both = [c * p - b * q, a * q - b * p].map(|x| x / (a * c - b * b));
        let [left, right] = match both.map(|impulse| impulse >= 0.0) {
            [true, true] => both,
            [true, false] => [p / a, 0.0],
            _ => [0.0, q / c],
        };
        let jump = |k: usize| (left * rows[0][k] + right * rows[1][k]) / mass[k];
        assert_close(after.v(), &Vec::from_iter((0..6).map(|k| before.v()[k] + jump(k))), 1e-10);
        let (event, total) = (motion.events()[0], left + right);
        assert_close(&[event.impulse.unwrap() / total], &[1.0], 1e-10);
        assert_close(&event.point.unwrap(), &[(left * ends[0] + right * ends[1]) / total, 0.5], 1e-10);
        assert_close(&momenta(system, &after), &momenta(system, &before), 1e-10);
        prop_assert!(system.energy(&after) <= system.energy(&before));
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn collisions_in_free_space_conserve_momentum(
        seed in 0..10_000_u64,
        friction in prop_oneof![Just(0.0), 0.0..1.5],
        restitution in prop_oneof![Just(0.0), 0.0..1.0],
    ) {
        let scene = scene(Family::Swarm, seed, friction, restitution);
        let motion = solve(&scene.system, scene.horizon, &Default::default());
        let unit = scene.energy / scene.length;
        let [before, after] = [&scene.system.initial_state(), motion.final_state()].map(|state| {
            let [x, y, spin] = momenta(&scene.system, state);
            [x / unit, y / unit, spin / scene.energy]
        });
        assert_close(&after, &before, 1e-9);
    }

    #[test]
    fn the_frame_and_the_order_of_bodies_do_not_matter(
        seed in 0..10_000_u64,
        friction in prop_oneof![Just(0.0), 0.0..0.5],
        turn in -PI..PI,
        shift in -20.0..20.0,
    ) {
        let scene = scene(Family::Tumble, seed, friction, 0.0);
        let (system, length) = (&scene.system, scene.length);
        let gravity = turned([0.0, -9.81 * length], turn);
        let mut moved = System::builder().gravity(gravity).friction(friction);
        for body in system.bodies().iter().rev() {
            let [x, y, angle] = body.initial_pose();
            let copy = Body::convex(body.name(), body.parts()[0].clone()).mass(body.mass());
            let copy = copy.position(turned([x + shift * length, y], turn)).angle(angle + turn);
            moved = moved.body(match system.slot(body.name()) {
                None => copy.fixed(),
                Some(slot) => {
                    let [vx, vy, spin] = system.initial_state().velocity(slot);
                    copy.velocity(turned([vx, vy], turn)).angular_velocity(spin)
                }
            });
        }
        let (motion, other) = (solve(system, 0.7, &Default::default()), run(moved, 0.7));
        for (slot, body) in system.free_bodies().enumerate() {
            let [x, y, angle] = motion.final_state().pose(slot);
            let [a, b, c] = other.final_state().pose(other.system().slot(body.name()).unwrap());
            let [a, b] = turned([a / length, b / length], -turn);
            assert_close(&[a - shift, b, c - turn], &[x / length, y / length, angle], 1e-7);
        }
    }
}
