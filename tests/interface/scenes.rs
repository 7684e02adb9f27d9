//! What the keys of a scene mean, and that the way a file was saved changes nothing.

use tangere::Scene;

use crate::support::{DROP, assert_near, motion};

const SQUARE: &str = "box = [1.0, 1.0]";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_and_spellings_give_the_same_motion() {
    let marked = format!("\u{FEFF}{DROP}");
    let variants: [(&str, Vec<u8>); 13] = [
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE with no mark", utf16(DROP, u16::to_le_bytes)),
        ("UTF-16BE with no mark", utf16(DROP, u16::to_be_bytes)),
        ("CRLF", DROP.replace('\n', "\r\n").into()),
        ("CR", DROP.replace('\n', "\r").into()),
        ("Ctrl-Z", format!("{DROP}\u{1A}").into()),
        ("a Latin-1 comment", [b"# W\xFCrfel\n", DROP.as_bytes()].concat()),
        ("whole numbers", DROP.replace(".0", "").into()),
        ("a real for a count", DROP.replace("version = 1", "version = 1.0").into()),
        ("no version", DROP.replace("version = 1", "").into()),
        ("other scripts", DROP.replace("\"box\"", "'箱 📦'").replace("floor", "أرضية").into()),
    ];
    let clean = motion(DROP);
    assert_near(clean.final_state().q(), &[0.0, 1.0, 0.0], 1e-12);
    for (what, content) in variants {
        let found = motion(content);
        assert_eq!(found.final_state(), clean.final_state(), "{what}");
        assert_eq!(found.events(), clean.events(), "{what}");
    }
}

#[test]
fn every_way_to_give_a_square_gives_the_same_motion() {
    let tilted = DROP.replace("[0.0, 2.0]", "[0.0, 2.0]\nangle = 0.3");
    let clean = motion(&tilted);
    assert!(clean.final_state().v()[2].abs() > 0.1 || clean.events().len() > 1);
    for shape in [
        "vertices = [[-0.5, -0.5], [-0.5, 0.5], [0.5, 0.5], [0.5, -0.5]]",
        "vertices = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]]",
        "vertices = [[0, -0.5], [0.5, -0.5], [0.5, 0.1], [0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5]]",
        "vertices = [[0, 0], [1, 0], [1, 1], [0, 1]]\ncentre_of_mass = [0.5, 0.5]",
        "half_spaces = [[2, 0, 1], [0, 1, 0.5], [-1, 0, 0.5], [0, -1, 0.5], [1, 1, 9]]",
        "part = [{ box = [1, 1], offset = [3, 4], angle = 1.5707963267948966 }]",
    ] {
        let found = motion(tilted.replace(SQUARE, shape));
        assert!(found.final_state().distance(clean.final_state()) < 1e-9, "{shape}");
    }
}

#[test]
fn parts_are_turned_then_moved_and_inherit_the_padding() {
    let parts = "part = [{ box = [1, 1] }, \
                 { box = [1, 2], angle = 1.5707963267948966, offset = [1.5, 0], padding = 0.2 }]";
    let scene = Scene::parse(DROP.replace(SQUARE, parts)).unwrap();
    let body = &scene.system().bodies()[0];
    assert_eq!([0, 1].map(|k| body.parts()[k].padding()), [0.1, 0.2]);
    // The union is a bar of 3 by 1.
    assert_near(&[body.inertia()], &[10.0 / 12.0], 1e-12);
}

#[test]
fn a_pair_overrides_the_world() {
    let thrown = DROP.replace("[0.0, 2.0]", "[0.0, 1.0]\nvelocity = [1, 0]");
    let rough = thrown.replace("[world]", "[world]\nfriction = 0.5");
    assert_near(motion(&rough).final_state().q(), &[0.5, 1.0, 0.0], 1e-10);
    let pair = "[[pair]]\nbodies = ['floor', 'box']\n";
    let smoother = format!("{rough}{pair}friction = 0.25");
    assert_near(motion(smoother).final_state().q(), &[1.0, 1.0, 0.0], 1e-10);
    let elastic = format!("{DROP}{pair}restitution = 1");
    assert_near(motion(elastic).final_state().q(), &[0.0, 2.0, 0.0], 1e-10);
}

#[test]
fn mass_inertia_force_and_damping_reach_the_body() {
    let found = motion(
        "time = { horizon = 1, steps = 10, elements = 3, stages = 5 }
         [[body]]
         name = 'a'
         box = [1, 1]
         padding = 0.1
         mass = 2
         inertia = 4
         velocity = [0, 1]
         angular_velocity = 1
         force = [2, 0, 8]
         damping = [0, 2, 0]",
    );
    assert_near(found.final_state().v(), &[1.0, (-1.0_f64).exp(), 3.0], 1e-12);
    assert_eq!(found.counts().elements, 30);
}

#[test]
fn an_overlap_of_round_off_is_accepted() {
    let found = motion(DROP.replace("[0.0, 2.0]", "[0.0, 0.9999999999]"));
    assert_near(found.final_state().q(), &[0.0, 1.0, 0.0], 1e-9);
}
