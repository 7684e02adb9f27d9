//! The content of the table, the picture and the page. `tests/viewer/` drives the page itself.

use serde_json::Value;
use tangere::{Report, Scene};

use crate::support::{DROP, assert_near, motion, numbers};

/// A name that is markup in HTML and XML, and a formula and a separator in a spreadsheet.
const NAME: &str = "=1+1,\"</script><!--<b>&amp;\n{script}\u{1}";

fn written(scene: &str, write: fn(&Report, &mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut out = Vec::new();
    write(&Report::of_motion(&motion(scene)), &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn renamed() -> String {
    DROP.replace("\"box\"", &Value::from(NAME).to_string())
}

pub fn page_data(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();
    serde_json::from_str(rest.split_once('<').unwrap().0).unwrap()
}

#[test]
fn the_table_samples_the_true_motion_and_ends_at_the_horizon() {
    let table = written(DROP, |report, out| report.write_csv(out, 1.25));
    let mut lines = table.lines();
    assert_eq!(lines.next(), Some("time,x:box,y:box,angle:box,vx:box,vy:box,omega:box"));
    let cells: Vec<f64> =
        lines.flat_map(|line| line.split(',')).map(|x| x.parse().unwrap()).collect();
    let rows = [(0.0, 2.0, 0.0), (0.8, 1.36, -1.6), (1.6, 1.0, 0.0), (2.0, 1.0, 0.0)];
    assert_near(
        &cells,
        rows.map(|(t, y, vy)| [t, 0.0, y, 0.0, 0.0, vy, 0.0]).as_flattened(),
        1e-12,
    );
}

#[test]
fn the_page_has_both_sides_of_an_impact_and_the_patch() {
    let page = written(DROP, |report, out| report.write_html(out));
    assert!(!page.contains("://"), "the page must work offline");
    let data = page_data(&page);
    let frames = data["frames"].as_array().unwrap();
    let near: Vec<&Value> =
        frames.iter().filter(|frame| (numbers(&frame["time"])[0] - 1.0).abs() < 1e-6).collect();
    let (before, after) = (near[0], near[near.len() - 1]);
    assert_near(&[numbers(&before["v"])[1], numbers(&after["v"])[1]], &[-2.0, 0.0], 1e-6);
    assert_eq!(before["contacts"], serde_json::json!([]));
    let contact = &after["contacts"][0];
    assert_near(&numbers(&contact["force"]), &[2.0], 1e-6);
    let ends: Vec<f64> = numbers(&contact["patch"]).into_iter().map(f64::abs).collect();
    assert_near(&ends, &[0.4, 0.5, 0.4, 0.5], 1e-9);
}

#[test]
fn the_picture_moves_the_body_down_and_then_holds_it() {
    let picture = written(DROP, |report, out| report.write_svg(out));
    let values = picture.split("values=\"").nth(1).unwrap().split('"').next().unwrap();
    let height = |frame: &str| frame.split(' ').nth(1).unwrap().parse().unwrap();
    let heights: Vec<f64> = values.split(';').map(height).collect();
    assert!(
        heights.is_sorted() && heights[0] > 0.0 && heights[0] + 50.0 < heights[heights.len() - 1]
    );
    assert_eq!(heights[heights.len() / 2], heights[heights.len() - 1]);
}

#[test]
fn a_name_stays_text() {
    let page = written(&renamed(), |report, out| report.write_html(out));
    assert_eq!(page_data(&page)["viewport"]["actors"][0]["name"], NAME);
    assert!(page.matches("</script>").count() == 2 && !page.contains("<!--"));

    let picture = written(&renamed(), |report, out| report.write_svg(out));
    let escaped = ">=1+1,\"&lt;/script&gt;&lt;!--&lt;b&gt;&amp;amp;\u{FFFD}{script}\u{FFFD}</text>";
    assert!(picture.contains(escaped) && !picture.contains("<b>"));

    let table = written(&renamed(), |report, out| report.write_csv(out, 1.0));
    assert!(table.starts_with("time,\"x:=1+1,\"\"</script><!--<b>&amp;\n{script}\u{1}\",\"y:="));

    let result = written(&renamed(), |report, out| report.write_json(out));
    assert_eq!(serde_json::from_str::<Value>(&result).unwrap()["events"][0]["bodies"][0], NAME);
}

#[test]
fn a_spring_is_drawn_though_the_scene_is_of_another_system() {
    let spring = |body: &str| {
        format!(
            "[[spring]]\nbody = '{body}'\nanchor = [0, 2]\nparent_anchor = [0, 3]\nstiffness = 1"
        )
    };
    let third = "[[body]]\nname = 'third'\ninertia = 1\n";
    let other = Scene::parse([DROP, third, &spring("third")].concat()).unwrap();
    let (motion, mut out) = (motion([DROP, &spring("box")].concat()), Vec::new());
    Report::of_motion(&motion).scene(&other).write_svg(&mut out).unwrap();
    assert!(String::from_utf8(out).unwrap().contains("<polyline"));
}
