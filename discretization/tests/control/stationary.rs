//! The polish in space, on a table and with dry friction, against optima that are known.

use tangere_discretization::planar::{Joint, JointGoal, Table};
use tangere_discretization::{Scalar, StateFunction, spatial};

use super::*;

/// Over one second from rest, a unit mass against a friction `drag` goes `(u - drag) / 2`. This is the
/// `u` that has the least `u² + 40 (x - 1)²`.
fn best_against(drag: f64) -> f64 {
    (20.0 + 10.0 * drag) / 11.0
}

#[track_caller]
fn assert_all_near(found: &[f64], known: &[f64], tolerance: f64) {
    let is_near = found.iter().zip(known).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{found:?} is not {known:?}");
}

fn solve_in_space(problem: &spatial::ControlProblem) -> spatial::Plan {
    let plan = spatial::Planner::new(problem, &ControlSettings::default()).unwrap().plan();
    assert_eq!(plan.status(), Status::Solved, "{}", plan.message());
    assert!(plan.is_stationary());
    plan
}

#[test]
fn a_slider_with_dry_friction_is_driven_at_the_known_optimum() {
    let system = System::builder()
        .body(block("cart", 1.0, 1.0))
        .joint(Joint::slider("rail", "cart", [1.0, 0.0]).friction(0.7))
        .build()
        .unwrap();
    let problem = ControlProblem::new(&system, 1.0, 1).actuate_joint("rail", 10.0, 1.0);
    let plan = solve(&problem.joint_goal("rail", JointGoal::new(1.0, 40.0)));
    assert!(plan.is_stationary());
    assert_all_near(&plan.controls()[0][3..], &[best_against(0.7)], 1e-4);
}

#[test]
fn friction_on_a_table_turns_with_the_way_to_the_goal() {
    let system =
        System::builder().body(block("puck", 1.0, 1.0).table(Table::new(0.1))).build().unwrap();
    let problem = ControlProblem::new(&system, 1.0, 1)
        .actuate("puck", [10.0, 10.0, 0.0], [1.0; 3])
        .goal("puck", Goal::new([0.6, 0.8, 0.0], [40.0, 40.0, 0.0]));
    let (plan, size) = (solve(&problem), best_against(0.1 * 9.81));
    assert!(plan.is_stationary());
    assert_all_near(&plan.controls()[0], &[0.6 * size, 0.8 * size], 1e-3);
}

#[test]
fn a_tile_slides_on_the_round_cones_of_its_corners() {
    let slab = |size: [f64; 3]| spatial::PaddedPolytope::cuboid(size, 0.01).unwrap();
    let floor = spatial::Body::convex("floor", slab([10.0, 10.0, 1.0])).position([0.0, 0.0, -0.55]);
    let system = spatial::System::builder()
        .gravity([0.0, 0.0, -10.0])
        .friction(0.1)
        .body(spatial::Body::convex("tile", slab([1.0, 1.0, 0.1])))
        .body(floor.fixed())
        .build()
        .unwrap();
    let goal =
        spatial::Goal::new([0.6, 0.8, 0.0, 1.0, 0.0, 0.0, 0.0], [40.0, 40.0, 0.0, 0.0, 0.0, 0.0]);
    let problem = spatial::ControlProblem::new(&system, 1.0, 1)
        .actuate("tile", [10.0, 10.0, 0.0, 0.0, 0.0, 0.0], [1.0; 6])
        .goal("tile", goal);
    let size = best_against(1.0);
    assert_all_near(&solve_in_space(&problem).controls()[0], &[0.6 * size, 0.8 * size], 1e-3);
}

#[test]
fn a_ball_spins_through_several_charts_at_the_least_effort() {
    // From rest to rest through an angle, n constant torques cost 12 angle² n² / (T³ (n² - 1)).
    let ball = spatial::Body::convex("ball", spatial::PaddedPolytope::sphere(0.5).unwrap());
    let ball = ball.inertia([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    let system = spatial::System::builder().body(ball).build().unwrap();
    let (sine, cosine) = 1.25_f64.sin_cos();
    let goal = spatial::Goal::new([0.0, 0.0, 0.0, cosine, 0.6 * sine, 0.0, 0.8 * sine], [0.0; 6]);
    let problem = spatial::ControlProblem::new(&system, 2.0, 6)
        .actuate("ball", [100.0; 6], [1.0; 6])
        .goal("ball", goal.hard([true; 6]).hard_rest([true; 6]));
    let known = 12.0 * 2.5 * 2.5 * 36.0 / (8.0 * 35.0);
    assert_all_near(&[solve_in_space(&problem).objective()], &[known], 1e-4);
}

/// `u²` of the force along x, or `40 (x - 1)²`.
struct Own {
    is_terminal: bool,
}

impl StateFunction for Own {
    fn outputs(&self) -> usize {
        1
    }

    fn evaluate<S: Scalar>(&self, q: &[S], _: &[S], u: &[S], out: &mut [S]) {
        assert_eq!((q.len(), u.len()), (7, 7));
        out[0] = if self.is_terminal { (q[0] - 1.0) * (q[0] - 1.0) * 40.0 } else { u[0] * u[0] };
    }
}

#[test]
fn a_users_own_costs_are_polished_in_space() {
    let cube = spatial::PaddedPolytope::cuboid([1.0; 3], 0.01).unwrap();
    let system = spatial::System::builder().body(spatial::Body::convex("cube", cube));
    let problem = spatial::ControlProblem::new(&system.build().unwrap(), 1.0, 1)
        .actuate("cube", [10.0, 0.0, 0.0, 0.0, 0.0, 0.0], [0.0; 6])
        .running_cost(Own { is_terminal: false })
        .terminal_cost(Own { is_terminal: true });
    assert_all_near(&solve_in_space(&problem).controls()[0], &[best_against(0.0)], 1e-4);
}
