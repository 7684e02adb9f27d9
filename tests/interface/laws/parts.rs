//! What each part has for itself, and the seams between parts.

use tangere::Method;

use super::*;

/// A sled of two runners that is pulled along, and how far it gets in a second.
fn sled(world: &str, runners: [&str; 2], more: &str) -> f64 {
    let [front, rear] = runners;
    let body = format!(
        "position = [0, 0.01]\ncentre_of_mass = [0, -0.01]\ninertia = 1\n\
         [[body.part]]\nname = 'front'\ndisc = 0.01\noffset = [1, -0.01]\n{front}\n\
         [[body.part]]\nname = 'rear'\ndisc = 0.01\noffset = [-1, -0.01]\n{rear}\n{more}"
    );
    run2(&plane(9.0, world, &body), 1.0).final_state().q()[0]
}

/// The same from the two coefficients. The friction acts 1 cm under the centre, and loads the front.
fn pulled(front: f64, rear: f64) -> f64 {
    let on_front = G * (1.0 + 0.01 * rear) / (2.0 - 0.01 * (front - rear));
    0.5 * (9.0 - front * on_front - rear * (G - on_front))
}

#[test]
fn a_part_outranks_the_world_and_a_pair_outranks_the_part() {
    assert_near(&[sled("friction = 0.2", ["friction = 0.6", ""], "")], &[pulled(0.6, 0.2)], 1e-9);
    let of_bodies = "[[pair]]\nbodies = ['floor', 'a']\nfriction = 0.3\n";
    assert_near(&[sled("", ["friction = 0.6", ""], of_bodies)], &[pulled(0.3, 0.3)], 1e-9);
    let both = format!("[[pair]]\nparts = ['rear', 'floor']\nfriction = 0.5\n{of_bodies}");
    assert_near(&[sled("", ["friction = 0.6", ""], &both)], &[pulled(0.3, 0.5)], 1e-9);
}

#[test]
fn the_larger_coefficient_holds_unless_a_priority_decides() {
    let text = |keys: &str| {
        let body = format!("box = [1, 0.1]\npadding = 0.01\nposition = [0, 0.05]\n{keys}");
        plane(9.0, "friction = 0.8", &body).replace("fixed = true", "fixed = true\nfriction = 0.4")
    };
    for (keys, friction) in
        [("friction = 0.1", 0.4), ("friction = 0.6", 0.6), ("friction = 0.1\npriority = 1", 0.1)]
    {
        assert_near(
            &run2(&text(keys), 1.0).final_state().q()[..1],
            &[0.5 * (9.0 - friction * G)],
            1e-9,
        );
    }
}

#[test]
fn a_part_passes_through_what_it_does_not_meet() {
    let end = |lower: &str, more: &str| {
        let body = format!(
            "position = [0, 1]\n[[body.part]]\ndisc = 0.1\noffset = [0, 0.3]\nrestitution = 0\n\
             [[body.part]]\nname = 'lower'\ndisc = 0.1\noffset = [0, -0.3]\n{lower}\n{more}"
        );
        run2(&plane(0.0, "restitution = 0.5", &body), 3.0).final_state().q()[1]
    };
    let pair = |collide: bool| format!("[[pair]]\nparts = ['lower', 'floor']\ncollide = {collide}");
    let apart = "groups = 0b10\nmeets = 0b10";
    let ends = [end("", ""), end(apart, ""), end("", &pair(false)), end(apart, &pair(true))];
    assert_near(&ends, &[0.4, -0.2, -0.2, 0.4], 1e-9);
}

#[test]
fn a_disc_does_not_feel_the_seams_of_flush_tiles() {
    let tiles = String::from_iter((0..5).map(|k| {
        format!(
            "[[body.part]]\nbox = [0.2, {0}]\noffset = [{1}, -{2}]\n",
            0.1 * f64::from(1 + k % 2),
            0.2 * f64::from(k),
            0.05 * f64::from(1 + k % 2)
        )
    }));
    let more = format!(
        "[[body]]\nname = 'tiles'\nfixed = true\npadding = 0.02\nposition = [0, 1]\n{tiles}"
    );
    let text = plane(0.0, "", "disc = 0.01\nposition = [0, 1.01]\nvelocity = [1, 0]") + &more;
    assert_near(run2(&text, 0.8).final_state().q(), &[0.8, 1.01, 0.0], 1e-11);
}

#[test]
fn a_box_does_not_feel_them_by_any_method() {
    // The rows of tiles are staggered, and the box crosses them askew.
    let tiles = String::from_iter((0..12).map(|k| {
        let [x, y] = [0.2 * f64::from(k / 2) + 0.07 * f64::from(k % 2), 0.2 * f64::from(k % 2)];
        format!("[[body.part]]\nbox = [0.2, 0.2, 0.1]\noffset = [{x}, {y}, -0.05]\n")
    }));
    let more = format!(
        "[[body]]\nname = 'tiles'\nfixed = true\npadding = 0.001\nposition = [0, 0, 1]\n{tiles}"
    );
    let body = "box = [0.05, 0.05, 0.02]\npadding = 2e-4\nposition = [0.05, 0, 1.01]\nvelocity = [1, 0.25, 0]";
    let stepping = SimulationSettings::default().method(Method::TimeStepping).steps(400);
    let fine = SimulationSettings::default().tolerance(1e-8);
    for (settings, rigid) in [(fine, 1e-9), (loose(), 1e-5), (stepping, 1e-5)] {
        for (world, within) in [("", rigid), ("skin.stiffness = 2e5", 1e-3)] {
            let motion =
                run_with::<Spatial>(&(space([0.0; 2], world, body) + &more), 0.8, &settings);
            assert_near(&motion.final_state().q()[..3], &[0.85, 0.2, 1.01], within);
        }
    }
}

#[test]
fn nothing_feels_where_four_tiles_meet() {
    let tiles = String::from_iter((0..4).map(|k| {
        let [x, y] = [k / 2, k % 2].map(|place| 0.3 * f64::from(place));
        format!("[[body.part]]\nbox = [0.3, 0.3, 0.1]\noffset = [{x}, {y}, -0.05]\n")
    }));
    let more = format!(
        "[[body]]\nname = 'tiles'\nfixed = true\npadding = 0.002\nposition = [0, 0, 1]\n{tiles}"
    );
    // The corners of the box pass over that place too. In the skin, each rests at its depth.
    for (shape, depth) in
        [("sphere = 0.03", 5e-4), ("box = [0.06, 0.06, 0.06]\npadding = 0.002", 1.25e-4)]
    {
        for (world, height) in [("", 1.03), ("skin.stiffness = 2e4", 1.03 - depth)] {
            let body = format!("{shape}\nposition = [0, 0, {height}]\nvelocity = [0.5, 0.5, 0]");
            let motion = run3(&(space([0.0; 2], world, &body) + &more), 0.6);
            assert_near(&motion.final_state().q()[..4], &[0.3, 0.3, height, 1.0], 1e-8);
        }
    }
}
