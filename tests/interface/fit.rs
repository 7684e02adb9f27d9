//! Fits to data whose truth is known, and tables as people save them.

use std::f64::consts::TAU;
use std::time::Duration;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use tangere::generic::{Dimension, Plane, Scene, Spatial, simulate};
use tangere::{Fit, Fitted, Recording, SimulationSettings, Status};

use crate::support::{Folder, assert_near, numbers};

const THROW: &str = include_str!("../../examples/fit/throw.toml");
const TRUTH: [(&str, f64); 2] = [("world.friction", 0.2), ("world.restitution", 0.6)];

struct Random(Xoshiro256PlusPlus);

impl Random {
    fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }
}

/// The first body's pose in the true scene, at uneven times and with this noise, as a trial of the guess.
/// A share of its positions is lost, and reads as zero.
fn record<D: Dimension>(
    guess: &Scene<D>,
    truth: &[(&str, f64)],
    [noise, lost]: [f64; 2],
    random: &mut Random,
) -> Recording<D> {
    let truth = guess.with_values(truth).unwrap();
    let motion = simulate(truth.system(), truth.horizon(), &SimulationSettings::default()).unwrap();
    let times = Vec::from_iter(
        (0..50).map(|k| truth.horizon() * (f64::from(k) + 0.3 * f64::from(k % 2)) / 50.0),
    );
    let (mut positions, mut turns) = (Vec::new(), Vec::new());
    for &time in &times {
        let (pose, is_lost) = (motion.state_at(time).pose(0), random.uniform() < lost);
        let (position, turn) = pose.as_ref().split_at(D::LINEAR);
        positions.extend(
            position.iter().map(|own| if is_lost { 0.0 } else { own + noise * random.normal() }),
        );
        // An angle loses its whole turns, and a quaternion may have either sign.
        let sign = if turn.len() > 1 && random.uniform() < 0.5 { -1.0 } else { 1.0 };
        turns.extend(
            turn.iter().map(|own| {
                sign * (own - TAU * (own / TAU).round() + 5.0 * noise * random.normal())
            }),
        );
    }
    Recording::new(guess, times)
        .and_then(|own| own.with("box.position", positions)?.with("box.orientation", turns))
        .unwrap()
}

fn of_contact<D: Dimension>(trials: impl IntoIterator<Item = Recording<D>>) -> Fit<D> {
    Fit::new(trials)
        .parameter("world.friction", [0.02, 1.0])
        .parameter("world.restitution", [0.0, 0.9])
}

/// Each error, in its reported uncertainties.
#[track_caller]
fn errors<D: Dimension>(found: &Fitted<D>, truth: &[(&str, f64)]) -> Vec<f64> {
    assert_eq!(found.status(), Status::Solved, "{}", found.message());
    let all = found.estimates().iter().zip(truth);
    all.inspect(|(own, _)| assert!(own.uncertainty < 0.05 * own.value.abs(), "{own:?}"))
        .map(|(own, truth)| (own.value - truth.1) / own.uncertainty)
        .collect()
}

#[test]
fn the_errors_of_many_fits_are_as_large_as_reported() {
    let near = [("world.friction", 0.18), ("world.restitution", 0.58)];
    let guess = Scene::<Plane>::parse(THROW).unwrap().with_values(&near).unwrap();
    let (mut random, mut all) = (Random::new(1), Vec::new());
    for (estimates_starts, lost) in [(false, 0.0), (false, 0.06), (true, 0.0)] {
        let fit = |_| {
            let trial = record(&guess, &TRUTH, [2e-3, lost], &mut random);
            let found = of_contact([trial]).estimate_starts(estimates_starts).run().unwrap();
            assert_near(&[found.noise().next().unwrap().1], &[2e-3], 8e-4);
            errors(&found, &TRUTH)
        };
        all.extend((0..12).flat_map(fit));
    }
    // A fit's two errors are correlated, so the size is that of 36 draws, and scatters by 0.12.
    let size = (all.iter().map(|own| own * own).sum::<f64>() / all.len() as f64).sqrt();
    assert!((0.65..1.35).contains(&size) && all.iter().all(|own| own.abs() < 4.0), "{all:?}");
}

#[test]
fn trials_that_start_anywhere_share_their_values() {
    let (guess, mut random) = (Scene::<Plane>::parse(THROW).unwrap(), Random::new(2));
    let starts = [[0.3, 1.5, 0.5], [1.2, -1.0, 0.0], [-0.5, 3.0, 1.0]];
    let trials = starts.map(|[angle, across, up]| {
        let start = [("box.angle", angle), ("box.velocity.0", across), ("box.velocity.1", up)];
        record(&guess, &[&TRUTH[..], &start].concat(), [1e-3, 0.03], &mut random)
    });
    let fit = of_contact(trials).estimate_starts(true);
    let found = fit.run().unwrap();
    assert_near(&errors(&found, &TRUTH), &[0.0; 2], 3.5);
    for (scene, [angle, across, up]) in found.scenes().zip(starts) {
        let start = scene.system().initial_state();
        assert_near(&[start.q(), &start.v()[..2]].concat(), &[0.0, 0.6, angle, across, up], 0.01);
        assert!(scene.text().starts_with("# A box that is thrown"));
    }
    let alone = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap()
        .install(|| fit.run().unwrap());
    assert_eq!(alone.estimates()[0].value, found.estimates()[0].value);
}

#[test]
fn a_toss_in_space_gives_its_skin_and_its_inertia() {
    let toss = r#"
        world = { dimension = 3, gravity = [0, 0, -10], friction = 0.4, skin = { stiffness = 3e4, damping = 20 } }
        time.horizon = 0.3
        body = [
          { name = "box", box = [0.3, 0.2, 0.1], padding = 0.02, position = [0, 0, 0.2], euler = [0.3, 0.4, 0], velocity = [1, 0, 0], angular_velocity = [1, 2, 3] },
          { name = "floor", box = [8, 8, 1], padding = 0.05, position = [0, 0, -0.5], fixed = true },
        ]"#;
    let truth = [("world.friction", 0.3), ("world.skin.stiffness", 2e4), ("box.inertia.1", 0.01)];
    let trial =
        record(&Scene::<Spatial>::parse(toss).unwrap(), &truth, [1e-4, 0.0], &mut Random::new(3));
    let fit = Fit::new([trial])
        .parameter("world.friction", [0.1, 1.0])
        .parameter("world.skin.stiffness", [1e3, 1e6]);
    assert_near(
        &errors(&fit.parameter("box.inertia.1", [0.007, 0.014]).run().unwrap(), &truth),
        &[0.0; 3],
        3.5,
    );
}

/// A cart of 2 kg, which a force of 3 N pushes from 0.5 s to 1.25 s.
const CART: &str = r#"
time.horizon = 2
body = [{ name = "Cart", inertia = 1, mass = 1 }]
joint = [{ name = "rail", type = "slider", body = "Cart", axis = [1, 0] }]
actuator = [{ name = "motor", on = "rail", gear = 1 }]
"#;
const PUSH: &str = "time,position:rail,ctrl:motor\n0,0,0\n0.5,0,3\n1,0.1875,3\n1.25,0.421875,0\n1.5,0.703125,0\n2,1.265625,0\n";

fn mass_of(table: &str) -> Result<f64, tangere::FileError> {
    let trial = Recording::parse(&Scene::<Plane>::parse(CART).unwrap(), table)?;
    Ok(Fit::new([trial]).parameter("Cart.mass", [0.1, 5.0]).run()?.estimates()[0].value)
}

#[test]
fn what_the_data_cannot_tell_is_named() {
    let trial = Recording::parse(&Scene::<Plane>::parse(CART).unwrap(), PUSH).unwrap();
    let fit =
        Fit::new([trial]).parameter("Cart.mass", [0.1, 5.0]).parameter("rail.damping", [0.0, 1.0]);
    // Only the gear over the mass shows, and nothing turns.
    let found = fit
        .parameter("motor.gear", [0.2, 4.0])
        .parameter("Cart.inertia", [0.5, 2.0])
        .run()
        .unwrap();
    let [mass, damping, gear, inertia] = found.estimates() else { panic!() };
    assert!([mass, gear, inertia].iter().all(|own| own.uncertainty.is_infinite()), "{found:?}");
    assert_near(&[mass.value / gear.value, damping.value], &[2.0, 0.0], 1e-3);
    assert!(damping.uncertainty < 1e-3 && found.correlations()[0][2] > 0.99);
    assert!(found.notes()[0].contains("do not determine Cart.mass, motor.gear, Cart.inertia"));
}

#[test]
fn a_default_is_written_into_the_scenes_own_text() {
    let stated = |text: &str, key: &str| {
        Scene::<Plane>::parse(text).unwrap().with_values(&[(key, 0.5)]).unwrap().text().to_owned()
    };
    assert_eq!(
        stated(CART, "rail.damping"),
        CART.replace("body = \"Cart\"", "damping = 0.5, body = \"Cart\"")
    );
    assert_eq!(
        stated(THROW, "box.force.1"),
        THROW.replace("angle = 0.9", "force = [0.0, 0.5, 0.0]\nangle = 0.9")
    );
    assert!(stated(CART, "world.friction").contains("friction = 0.5"));
}

#[test]
fn a_model_that_cannot_follow_says_so() {
    let trial =
        record(&Scene::<Plane>::parse(THROW).unwrap(), &TRUTH, [1e-3, 0.0], &mut Random::new(4));
    let found = Fit::new([trial.clone()])
        .parameter("world.restitution", [0.0, 0.2])
        .searches(1)
        .run()
        .unwrap();
    assert!(
        found.notes().iter().any(|note| note.contains("more than noise")),
        "{:?}",
        found.notes()
    );
    let stopped = of_contact([trial]).time_limit(Duration::ZERO).run().unwrap();
    assert_eq!((stopped.status(), stopped.estimates()[0].value), (Status::Limit, 0.5));
    assert!(stopped.estimates()[0].uncertainty.is_nan() && stopped.motion(0).is_none());
}

#[test]
fn millimetres_that_pass_for_metres_are_named() {
    let table = "time,x,ctrl:motor\n".to_owned()
        + &String::from_iter((0..40).map(|k| {
            let time = 0.05 * f64::from(k);
            format!("{time},{},3\n", 750.0 * time * time)
        }));
    let trial = Recording::parse(&Scene::<Plane>::parse(CART).unwrap(), &table).unwrap();
    let found = Fit::new([trial]).parameter("Cart.mass", [0.5, 5.0]).run().unwrap();
    assert!(found.notes().iter().any(|note| note.contains("if it is not in m")), "{found:?}");
}

#[test]
fn tables_are_read_as_people_save_them() {
    let rows = || PUSH.lines().skip(1).map(|row| Vec::from_iter(row.split(',')));
    let body =
        |row: &dyn Fn(&[&str]) -> String| String::from_iter(rows().map(|own| row(&own) + "\n"));
    let scaled = |cell: &str| 1e3 * cell.parse::<f64>().unwrap();
    for table in [
        PUSH.to_owned(),
        format!(
            "\u{FEFF}Run 7, second try; time: 14:05\r\n\r\n{}\r\n,,\r\n",
            PUSH.to_uppercase().replace('\n', "\r\n")
        ),
        PUSH.replace(',', ";").replace('.', ","),
        format!("# {}", PUSH.replace(',', "\t")),
        "ctrl:motor,Remark,x:cart, Time \n".to_owned()
            + &body(&|own| format!("{},\"fine, so far\",{},{}", own[2], own[1], own[0])),
        "t [ms],x (mm),ctrl:motor\n".to_owned()
            + &body(&|own| format!("{},{},{}", scaled(own[0]), scaled(own[1]), own[2])),
        "t (us),x,ctrl:motor\n".to_owned()
            + &body(&|own| format!("{},{},{}", 1e3 * scaled(own[0]), own[1], own[2])),
        "time;x;ctrl:motor\nms;mm;N\n".to_owned()
            + &body(&|own| format!("{};{};{}", scaled(own[0]), scaled(own[1]), own[2])),
        "time,x,ctrl:motor\n".to_owned()
            + &body(&|own| format!("\"{}\",\"{}\",{}", own[0], own[1], own[2]).replace('.', ",")),
        PUSH.replace("0.1875,3", "NaN,").replace("0.703125,0", "#N/A").replace("0.5,0,", "0.5,,"),
        "time,position:rail,ctrl:motor\n".to_owned()
            + &String::from_iter(PUSH.lines().rev().take(6).map(|row| format!("{row}\n"))),
    ] {
        assert_near(
            &[mass_of(&table).unwrap_or_else(|error| panic!("{error}\n{table}"))],
            &[2.0],
            1e-4,
        );
    }
}

#[test]
fn an_ambiguous_table_is_refused_at_its_line() {
    for (table, line, cause) in [
        ("x,y\n1,2\n", None, "no line is a header"),
        ("time,x:crat\n0,1\n", Some(1), "did you mean \"x:Cart\""),
        ("time,speed\n0,1\n", Some(1), "no column is a measurement"),
        ("time,x,X:cart\n0,1,1\n", Some(1), "are the same"),
        ("time,x (ft)\n0,1\n", Some(1), "cannot be in \"ft\""),
        ("Title\n\ntime,x\n", Some(3), "no rows"),
        ("Title\ntime,x\n0,0\n\n0,5,0,25\n", Some(5), "with decimal commas"),
        ("time;x\n0,5;1\n1;1.250\n", Some(3), "different marks"),
        ("time;x\n0;1\n1;1,250\n", Some(3), "may be a decimal mark"),
        ("time;x\n0;1.250,5\n", Some(2), "separators of thousands"),
        ("time,x\n0,1\n00:01,2\n", Some(3), "is no number"),
        ("time,x\n0,1\n#DIV/0!,2\n", Some(3), "is no number"),
        ("time,x\n0,inf\n", Some(2), "is no number"),
        ("time,x\n0,1\ntime,x\n0,1\n", Some(3), "its own file"),
        ("time,x\n0,1\n,2\n", Some(3), "has no time"),
        ("time,x\n0,1\n1,2\n0,1\n", Some(4), "go back from 1 to 0"),
        ("time,x\n1700000000,1\n1700000001,2\n", None, "count the time from the scene's start"),
        ("time,x\n0,\n1,\n", None, "has no measurement"),
    ] {
        let error = mass_of(table).unwrap_err();
        assert!(error.line() == line && error.message().contains(cause), "{table}: {error}");
    }
}

#[test]
fn the_program_fits_its_own_table_and_keeps_the_scenes_text() {
    let folder = Folder::new("fit_program");
    folder.write("throw.toml", THROW);
    folder.write(
        "truth.toml",
        Scene::<Plane>::parse(THROW).unwrap().with_values(&TRUTH).unwrap().text(),
    );
    assert_eq!(folder.run("simulate truth.toml --csv a.csv").code, 0);
    let fit = "fit throw.toml a.csv --parameter world.friction=0.02:1 --parameter world.restitution=0:0.9";
    let result = folder.result(&format!("{fit} --output fitted.toml --html fit.html"));
    let values = TRUTH.map(|(key, _)| result["parameters"][key]["value"].as_f64().unwrap());
    assert_near(&values, &[0.2, 0.6], 1e-5);
    assert!(
        result["version"] == 1
            && numbers(&result["trials"][0]["misfit"]).iter().all(|&own| own < 1e-3)
    );
    let expected = THROW
        .replace("= 0.5", &format!("= {}", values[0]))
        .replace("= 0.3", &format!("= {}", values[1]));
    assert_eq!(folder.read("fitted.toml"), expected);
    assert!(folder.read("fit.html").contains("\"measurements\":[{"));
    let page = std::fs::read_to_string(crate::support::repository("docs/fitting.md")).unwrap();
    for part in [&result, &result["parameters"]["world.friction"], &result["trials"][0]] {
        part.as_object()
            .unwrap()
            .keys()
            .for_each(|field| assert!(page.contains(&format!("`{field}`")), "{field}"));
    }
    for (more, cause) in [
        ("--output a.csv", "holds the data"),
        ("--parameter box.mas=1:2", "did you mean `mass`"),
        ("--parameter box.mass=2:1", "the lower first"),
        ("--parameter box.mass=-2:-1", "cannot begin"),
        ("--parameter world.friction=0:1", "the same number"),
        ("--noise box.postion=0.1", "did you mean \"box.position\""),
        ("--show b.csv", "none of the tables"),
    ] {
        folder.refuses(&format!("{fit} {more}"), cause);
    }
    folder.refuses("fit throw.toml a.csv", "nothing to fit");
}
