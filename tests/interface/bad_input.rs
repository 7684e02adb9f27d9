//! Each kind of bad scene is refused with its line, its cause and its remedy.

use tangere::planar::{PolygonError as Polygon, SystemError as System};
use tangere::{AnyScene, Error, FileErrorKind as Kind, SavedPlan, Scene};

use crate::support::{DROP, Folder, PENDULUM};

const SQUARE: &str = "box = [1.0, 1.0]";
const PLACE: &str = "position = [0.0, 2.0]";

/// Replaces `old` by `new`, and expects an error on the line that is marked `#!`.
macro_rules! refused {
    ($old:expr, $new:expr, $kind:pat, $words:expr) => {
        refused!(in DROP, $old, $new, $kind, $words)
    };
    (in $scene:expr, $old:expr, $new:expr, $kind:pat, $words:expr) => {{
        let text = $scene.replacen($old, &$new, 1);
        let line = text.lines().position(|line| line.contains("#!")).unwrap() + 1;
        let error = Scene::parse(&text).unwrap_err();
        assert!(matches!(error.kind(), $kind), "{error:?}");
        assert_eq!(error.line(), Some(line), "{error}");
        assert!(error.message().contains($words), "{error}");
    }};
}

#[test]
fn keys() {
    refused!("padding = 0.1", "pading = 0.1 #!", Kind::UnknownKey, "did you mean `padding`?");
    refused!(PLACE, "Position = [0, 2] #!", Kind::UnknownKey, "did you mean `position`?");
    refused!(PLACE, "center_of_mass = [0, 0] #!", Kind::UnknownKey, "`centre_of_mass`?");
    refused!(PLACE, "omega = 1 #!", Kind::UnknownKey, "did you mean `angular_velocity`?");
    refused!(PLACE, "collide = true #!", Kind::UnknownKey, "move it to [[pair]]");
    refused!(PLACE, "zzz = 1 #!", Kind::UnknownKey, "the keys here are name, box");
    refused!(PLACE, "radius = 1 #!", Kind::UnknownKey, "`disc = radius`");
    refused!(PLACE, "density = 1 #!", Kind::UnknownKey, "give the `mass`");
    refused!("[time]", "[time]\ndt = 0.1 #!", Kind::UnknownKey, "the number of `steps`");
    refused!("[world]", "[wrold] #!", Kind::UnknownKey, "did you mean `world`?");
    refused!("[time]\nhorizon = 2.0", "[time] #!", Kind::MissingKey, "like `horizon = 2.0`");
    refused!("[[body]]\nname = \"box\"", "[[body]] #!", Kind::MissingKey, "`name`");
    refused!("[time]", "[[time]] #!", Kind::InvalidValue, "the heading [time]");
}

#[test]
fn syntax_and_versions() {
    refused!("2.0\n", "2,5 #!\n", Kind::Syntax, "numbers like 0.5");
    refused!("\"box\"", "“box” #!", Kind::Syntax, "curly quotes");
    refused!("\"box\"", "\"\u{FFFD}\\\" #!", Kind::Syntax, "save the file in UTF-8");
    refused!("version", "```toml #!\nversion", Kind::Syntax, "Markdown fences");
    refused!("version", "<robot> #!\nversion", Kind::Syntax, "`tangere import`");
    refused!("version", "{\"version\": 1} #!\nversion", Kind::Syntax, "after --plan");
    refused!("-2.0]", "−2.0] #!", Kind::Syntax, "minus sign");
    refused!(PLACE, "mass = 1\nmass = 2 #!", Kind::Syntax, "each key once");
    refused!("version = 1", "spin = 3\nversion = 2 #!", Kind::NewerVersion, "install a newer");
    refused!("\"box\"", "\"W\u{FFFD}rfel\" #!", Kind::Encoding, "save the file in UTF-8");
}

#[test]
fn a_stray_character_is_named_and_nothing_else_is_blamed() {
    for (line, cause, remedy) in [
        ("mass\u{A0}= 1", "character 5 is U+00A0", "with a plain one"),
        ("mass =\u{3000}1", "character 7 is U+3000", "with a plain one"),
        ("\u{202F}mass = 1", "character 1 is U+202F", "with a plain one"),
        ("mass\u{200B} = 1", "character 5 is U+200B", "invisible"),
        ("mass = 1\u{FEFF}", "character 9 is U+FEFF", "invisible"),
        ("mass ＝ 1", "character 6 is U+FF1D", "plain ASCII"),
        ("mass = ['#\u{A0}', \"\\\"“\", −1]", "character 22 is U+2212", "minus sign"),
    ] {
        let error = Scene::parse(DROP.replace(PLACE, line)).unwrap_err();
        let message = error.message();
        assert!(message.contains(&format!("({cause}): ")) && message.contains(remedy), "{message}");
    }
    refused!("\"box\"", "'a\u{A0}“b”' 1 #!", Kind::Syntax, "write `key = value`");
}

#[test]
fn advice_names_only_what_the_scene_has() {
    let size = |noun: &str| format!("the {noun}'s size must lie between 1e-9 m and 1e9 m");
    let padded = |shape: &str| format!("{shape}, padding = 1e-13");
    for (dimension, keys, ending) in [
        (3, "sphere = 1e-12".into(), size("sphere")),
        (3, "capsule = [1e12, 1]".into(), size("capsule")),
        (3, padded("box = [1e-12, 1e-12, 1e-12]"), size("box")),
        (3, padded("cylinder = [1e12, 1]"), size("cylinder")),
        (3, padded("box = [1, 1, 0]"), "give three positive sizes".into()),
        (2, "disc = 1e-12".into(), size("disc")),
        (2, padded("box = [1, 0]"), "give a positive width and height".into()),
        (2, padded("box = [1, 1], centre_of_mass = [2, 0]"), "move it inside".into()),
    ] {
        let text = format!(
            "world.dimension = {dimension}\ntime.horizon = 1\nbody = [{{ name = 'a', {keys} }}]"
        );
        let error = AnyScene::parse(text).unwrap_err();
        assert!(error.message().ends_with(&ending), "{keys}: {error}");
    }
    let on_a_ball = "world.dimension = 3\ntime.horizon = 1
        body = [{ name = 'a', inertia = [0, 0, 0] }]
        joint = [{ name = 'j', type = 'ball', body = 'a', anchor = [0, 0, 0] }]";
    let error = AnyScene::parse(on_a_ball).unwrap_err();
    assert!(error.message().ends_with("give it `mass` and `inertia`"), "{error}");
}

#[test]
fn values() {
    refused!(PLACE, "mass = nan #!", Kind::InvalidValue, "must be a finite number");
    refused!(
        PLACE,
        "mass = '1' #!",
        Kind::InvalidValue,
        "'1', and must be a finite number, with no quotes"
    );
    refused!(PLACE, "position = [0, 2, 0] #!", Kind::InvalidValue, "a list of 2 finite numbers");
    refused!("-2.0]", "0, -2] #!", Kind::InvalidValue, "add `dimension = 3`");
    refused!(SQUARE, "box = [1, 1, 1] #!", Kind::InvalidValue, "add `dimension = 3`");
    refused!(PLACE, "mass = -1 #!", Kind::System(System::InvalidValue { .. }), "positive");
    refused!("[world]", "[world]\nrestitution = 2 #!", Kind::System(_), "between 0 and 1");
    refused!("2.0\n", "-2 #!\n", Kind::InvalidValue, "`horizon` is -2");
    refused!("[time]", "[time]\nsteps = 2.5 #!", Kind::InvalidValue, "whole number");
    refused!(
        "[time]",
        "[time]\nstages = 6 #!",
        Kind::Request(Error::InvalidValue { .. }),
        "1 and 5"
    );
    refused!("[time]", "[time]\nfree = [3, 1] #!", Kind::InvalidValue, "[shortest, longest]");
    refused!("[time]", "[time]\ntime_weight = 1 #!", Kind::InvalidValue, "add `free");
}

#[test]
fn shapes() {
    let dented = "vertices = [[-1, -1], [1, -1], [0.2, 0], [1, 1], [-1, 1]] #!";
    refused!(SQUARE, dented, Kind::Polygon(Polygon::NotConvex { number: 3, .. }), "convex parts");
    let line = "vertices = [[0, 0], [1, 1], [2, 2]] #!";
    refused!(SQUARE, line, Kind::Polygon(Polygon::Degenerate), "not on one line");
    let open = "half_spaces = [[1, 0, 1], [0, 1, 1], [-1, 0, 1]] #!";
    refused!(SQUARE, open, Kind::Polygon(Polygon::Unbounded), "open side");
    let aside = "vertices = [[1, 1], [2, 1], [2, 2]] #!";
    refused!(SQUARE, aside, Kind::System(System::CentreOutside { .. }), "surround [0, 0]");
    refused!(SQUARE, "vertices = [\n[0, 0],\n[1], #!\n]", Kind::InvalidValue, "lists of 2");
    refused!(SQUARE, format!("{SQUARE}\n{line}"), Kind::InvalidValue, "keep one");
    refused!("0.1", "0.6 #!", Kind::Polygon(Polygon::Padding { .. }), "below 0.5");
    let near_edge = "0.1 #!\ncentre_of_mass = [0.45, 0]";
    refused!("0.1", near_edge, Kind::System(System::PaddingCoversCentre { .. }), "below 0.05");
}

#[test]
fn bodies_and_pairs() {
    refused!("\"floor\"", "'box' #!", Kind::System(System::DuplicateName { .. }), "its own name");
    let sunk = "true\nposition = [0, 1.01] #!";
    refused!("true", sunk, Kind::System(System::Overlap { .. }), "move them apart");
    let pair = |names| format!("true\n[[pair]]\nfriction = 1\nbodies = {names} #!");
    refused!("true", pair("['box', 'flor']"), Kind::System(_), "did you mean \"floor\"?");
    refused!("true", pair("['box', 'box']"), Kind::System(_), "two different bodies");
    let springy = "true\n[[pair]]\nbodies = ['box', 'floor']\nrestitution = 1.5 #!";
    refused!("true", springy, Kind::System(_), "between 0 and 1");
}

#[test]
fn round_shapes_and_tables() {
    let padded = "box = [1.0, 1.0]\npadding = 0.1";
    refused!(padded, "disc = 0.5\npadding = 0.1 #!", Kind::InvalidValue, "leave `padding` out");
    refused!(padded, "disc = 0 #!", Kind::Polygon(Polygon::NotRound), "positive radius");
    refused!(padded, "capsule = [-1, 0.1] #!", Kind::Polygon(Polygon::NotRound), "not negative");
    refused!(padded, "circle = 0.5 #!", Kind::UnknownKey, "did you mean `disc`?");
    let bare = format!("[[body]]\nname = \"box\"\n{padded}");
    refused!(&bare, "[[body]] #!\nname = 'box'", Kind::MissingKey, "has an `inertia`");
    let with = |table| format!("{PLACE}\n[body.table]{table}");
    refused!(PLACE, with(" #!"), Kind::MissingKey, "like `friction = 0.3`");
    refused!(PLACE, with("\nfriction = -1 #!"), Kind::System(_), "zero or positive");
    refused!(PLACE, with("\nfriction = 1\nradius = 0 #!"), Kind::System(_), "positive");
}

#[test]
fn joints() {
    macro_rules! joint {
        ($($rest:tt)*) => { refused!(in PENDULUM, $($rest)*) };
    }
    const BODY: &str = "body = \"bob\"";
    const RANGE: &str = "range = [-1.5707963267948966, inf]";
    joint!(BODY, "body = 'bop' #!", Kind::System(System::JointBody { .. }), "mean \"bob\"?");
    joint!(RANGE, "parent = 'world' #!", Kind::System(_), "leave it out for the world");
    joint!(RANGE, "parent = 'bob' #!", Kind::System(System::IdleJoint { .. }), "two different");
    joint!("\"pivot\"", "'bob' #!", Kind::System(System::JointName { .. }), "its own");
    joint!("\"hinge\"", "'revolute' #!", Kind::InvalidValue, "did you mean \"hinge\"?");
    joint!("\"hinge\"", "'slider'\naxis = [0, 0] #!", Kind::System(_), "a direction, such as");
    joint!(RANGE, "axis = [0, 1] #!", Kind::InvalidValue, "leave `axis` out");
    joint!("\"hinge\"", "'weld'\nstart = 1 #!", Kind::InvalidValue, "no coordinate");
    joint!(RANGE, "range = [0, 1]\nstart = 2 #!", Kind::System(_), "inside `range`");
    joint!(RANGE, "range = [1, 2] #!", Kind::System(_), "`start` is 0, and must be inside `range`");
    joint!(RANGE, "range = [1, -1] #!", Kind::System(_), "below the upper end");
    joint!(RANGE, "range = [0, 0] #!", Kind::System(_), "make the joint a weld");
    joint!(RANGE, "range = [1, 1] #!", Kind::System(_), "make the joint a weld");
    joint!(RANGE, "restitution = 2 #!", Kind::System(_), "between 0 and 1");
    joint!(RANGE, "armature = -1 #!", Kind::System(_), "zero or positive");
    joint!(RANGE, "frictionloss = 1 #!", Kind::UnknownKey, "did you mean `friction`?");
    joint!(RANGE, "control.limit = -1 #!", Kind::InvalidValue, "negative");
    joint!(RANGE, "[joint.goal] #!\nposition = 1", Kind::MissingKey, "`weight = 100.0`");
}

#[test]
fn starts_that_no_mechanism_has() {
    let along_the_rod = "disc = 0.1\nvelocity = [1, 0] #!";
    let broken = "give its two bodies velocities";
    refused!(in PENDULUM, "disc = 0.1", along_the_rod, Kind::System(System::VelocityBreaksJoint { .. }), broken);
    let nothing = "inertia = 0.0 #!\nmass = 0";
    refused!(in PENDULUM, "inertia = 0.0", nothing, Kind::System(System::Massless { .. }), "`armature`");
    // The link can turn between two hinges on one axis, while the bob stands still.
    let link = "[[body]]\nname = 'link'\nmass = 0\ninertia = 0 #!\n\
                [[joint]]\nname = 'base'\ntype = 'hinge'\nbody = 'link'\nanchor = [0, 0]\n\
                [[joint]]\nparent = 'link'";
    refused!(in PENDULUM, "[[joint]]", link, Kind::System(System::Massless { .. }), "\"link\"");
}

#[test]
fn springs() {
    let spring =
        |keys| format!("true\n[[spring]]\nanchor = [0, 2]\nparent_anchor = [0, 3]\n{keys}");
    refused!("true", spring("stiffness = 1\nbody = 'bx' #!"), Kind::System(_), "mean \"box\"?");
    refused!(
        "true",
        spring("body = 'box'\nstiffness = -1 #!"),
        Kind::System(_),
        "zero or positive"
    );
    let to_itself = spring("body = 'box'\nstiffness = 1\nparent = 'box' #!");
    refused!("true", to_itself, Kind::System(System::SpringBody { .. }), "not the other end's");
    refused!("true", "true\n[[spring]] #!\nbody = 'box'", Kind::MissingKey, "`anchor`");
}

#[test]
fn tasks() {
    let with = |table| format!("{PLACE}\n{table}");
    refused!(PLACE, with("[body.goal] #!\nposition = [1, 1]"), Kind::MissingKey, "`hard = true`");
    refused!(PLACE, with("[body.goal] #!\nhard = true"), Kind::MissingKey, "`position`");
    refused!(PLACE, with("goal.weight = [1, -1, 1] #!"), Kind::InvalidValue, "zero or more");
    refused!(PLACE, with("control.limit = [1, -1, 1] #!"), Kind::InvalidValue, "negative");
    let crossed = with("[body.bounds]\npose_min = [1, -inf, 0] #!\npose_max = [0, inf, 0]");
    refused!(PLACE, crossed, Kind::InvalidValue, "leave no room");
}

#[test]
fn sizes_past_the_limits() {
    refused!("[time]", "[time]\nsteps = 1e12 #!", Kind::Request(_), "between 1 and");
    let many = format!("vertices = [{}] #!", "[0, 0], ".repeat(1001));
    refused!(SQUARE, many, Kind::Polygon(Polygon::TooManyVertices { .. }), "limit is 1000");
    let parts = format!("part = [{}] #!", "{ box = [1, 1] }, ".repeat(1001));
    refused!(SQUARE, parts, Kind::TooLarge, "limit is 1000");
    refused!(PLACE, format!("force = {} #!", "[".repeat(100_000)), Kind::Syntax, "not valid TOML");
    assert_eq!(Scene::parse(vec![b' '; 17 << 20]).unwrap_err().kind(), &Kind::TooLarge);
}

#[test]
fn saved_plans() {
    let scene = Scene::parse(DROP).unwrap();
    for (text, kind, words) in [
        ("{\n\"horizon\": 1,", Kind::Syntax, "line 2"),
        (r#"{"version": 2, "controls": 7}"#, Kind::NewerVersion, "install a newer"),
        (r#"{"horizon": 1}"#, Kind::InvalidValue, "missing field `controls`"),
        (r#"{"horizon": 1, "controls": {}}"#, Kind::InvalidValue, "0 rows"),
        (r#"{"horizon": 0, "controls": {"box": [[0, 0, 0]]}}"#, Kind::InvalidValue, "`horizon`"),
        (
            r#"{"horizon": 1, "controls": {"floor": [[0, 0, 0]]}}"#,
            Kind::InvalidValue,
            "no free body",
        ),
    ] {
        let error = SavedPlan::parse(text, scene.system()).unwrap_err();
        assert!(error.kind() == &kind && error.to_string().contains(words), "{error:?}");
    }
}

#[test]
fn the_program_names_the_file_and_exits_2() {
    let folder = Folder::new("bad_input");
    folder.write("typo.toml", &DROP.replace("horizon", "horizont"));
    let message = "typo.toml, line 5: [time] has no key `horizont`: did you mean `horizon`?";
    folder.refuses("simulate typo.toml --json out.json", message);
    folder.refuses("simulate absent.toml", "absent.toml: cannot read the file");
    folder.refuses(
        "simulate drop.toml --plan drop.toml",
        "drop.toml, line 1: this is not a saved plan",
    );
    folder.refuses("simulate drop.toml --stages 6", "--stages");
    folder.refuses("simulate drop.toml --steps 2000000", "between 1 and 1000000");
    folder.refuses("simulate drop.toml --tolerance nan", "between 1e-14 and 1");
    folder.refuses("simulate drop.toml --method rk4", "fesd-homotopy");
    folder.refuses("simulate drop.toml --csv out.csv --rate 1e9", "--rate");
    folder.refuses("simulate drop.toml --csv out.csv --rate 0", "--rate");
    folder.write("typo.toml", &PENDULUM.replace("body = \"bob", "body = \"rod"));
    let message = "typo.toml, line 13: joint \"pivot\": no body is named \"rod\": set `body` to";
    folder.refuses("simulate typo.toml", message);
    assert_eq!(folder.names(), ["drop.toml", "typo.toml"]);
}
