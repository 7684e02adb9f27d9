//! The `.nl` reader and the `.sol` writer.

use proptest::prelude::*;
use tangere_solver::nl::{NlErrorKind, NlFile};
use tangere_solver::{Problem, Settings, Solution, Solver};

use crate::derivatives::check_against_differences;
use crate::{assert_near, seeded};

/// Maximise `-(w - 5)^2 - (x1 - 1)^2 + x2` with the defined variable `w = 2 x0 + x1^2`, subject to
/// `0 <= x0^2 + x2 <= 5`, `x2 <= 10` and `0 <= x0 + x1 - 1 ⟂ x1 >= 0`.
///
/// With x1 = 0 and x2 = 5 - x0^2, the slope `-4 (2 x0 - 5) - 2 x0` is zero at x0 = 2.
const HEADER: &str = "g3 1 1 0\t# problem Übung\n 3 2 1 1 0\n 1 1 1 0 0 0\n 0 0\n 1 2 1\n 0 0 0 1\n 0 0 0 0 0\n 4 3\n 0 0\n 0 0 1 0 0\n";
const BODY: &str = "S0 1 priority\n0 7\nV3 1 0\n0 2.0\no5\nv1\nn2.0\nC0\no2\nv0\nv0\nC1\nn-1.0\n\
    O0 1\no16\no54\n2\no5\no1\nv3\ns5\nn2.0\no5\no0\nv1\nl-1\nn2.0\nd1\n0 0.5\nx2\n0 3.0\n2 1.0\n\
    r\n0 0.0 5.0\n5 1 2\nb\n3\n2 0.0\n1 10.0\nk2\n2\n3\nJ0 2\n0 0.0\n2 1.0\nJ1 2\n0 1.0\n1 1.0\nG0 3\n0 0.0\n1 0.0\n2 1.0\n";

fn text() -> String {
    format!("{HEADER}{BODY}")
}

/// The same problem in binary. In the text, every real number has a point.
fn binary(big_endian: bool) -> Vec<u8> {
    let arithmetic = if big_endian { " 0 0 2 1\n" } else { " 0 0 1 1\n" };
    let mut bytes = HEADER
        .replacen('g', "b", 1)
        .replace("\n 0 0 0 1\n", &format!("\n{arithmetic}"))
        .into_bytes();
    let ordered = |little: &[u8]| {
        if big_endian { little.iter().rev().copied().collect() } else { little.to_vec() }
    };
    let mut in_bounds = false;
    for line in BODY.lines() {
        let lettered = line.starts_with(char::is_alphabetic);
        let (letter, rest) = line.split_at(usize::from(lettered || in_bounds));
        in_bounds = matches!(letter, "r" | "b") || in_bounds && !lettered;
        bytes.extend(letter.bytes());
        for word in rest.split_whitespace() {
            bytes.extend(match (word.parse::<i32>(), word.parse::<f64>()) {
                (Ok(whole), _) if letter == "s" => ordered(&(whole as i16).to_le_bytes()),
                (Ok(whole), _) => ordered(&whole.to_le_bytes()),
                (_, Ok(real)) => ordered(&real.to_le_bytes()),
                _ => [ordered(&(word.len() as i32).to_le_bytes()), word.into()].concat(),
            });
        }
    }
    bytes
}

fn solve(bytes: &[u8]) -> Solution {
    Solver::default().solve(&mut NlFile::parse(bytes).unwrap().compile().unwrap()).unwrap()
}

/// A file that minimises an expression in two free variables. Its words become lines.
fn objective(words: &str) -> String {
    let lines = words.replace(' ', "\n");
    format!(
        "g3 1 1 0\n 2 0 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 0 0 0 0\nO0 0\n{lines}\nb\n3\n3\n"
    )
}

#[test]
fn a_file_with_every_segment_is_solved_and_answered() {
    let solution = solve(text().as_bytes());
    assert_near(solution.x(), &[2.0, 0.0, 1.0], 1e-7);
    assert_near(&[solution.objective()], &[-1.0], 1e-7);
    let answer = NlFile::parse(text().as_bytes()).unwrap().sol(&solution);
    let lines: Vec<&str> = answer.lines().collect();
    assert_eq!(lines[1..11], ["", "Options", "3", "1", "1", "0", "2", "2", "3", "3"]);
    let numbers: Vec<f64> = lines[11..16].iter().map(|line| line.parse().unwrap()).collect();
    assert_near(&numbers, &[1.0, 0.0, 2.0, 0.0, 1.0], 1e-7);
    assert_eq!(lines[16..19], ["objno 0 0", "suffix 4 1 13 0 0", "ipopt_zL_out"]);
    // Opening the pair's variable would gain 2, in a problem that maximises.
    assert_near(&[lines[19].strip_prefix("1 ").unwrap().parse().unwrap()], &[2.0], 1e-7);
    assert_eq!(lines[20..22], ["suffix 4 1 13 0 0", "ipopt_zU_out"]);
}

/// `SENSE` is 0 or 1, and `SIGN` makes the objective `3 x + 2 y - z` to be maximised, with
/// `x + 2 y <= 7`, `0 <= x <= 3`, `y >= 0` and `z >= 1`.
const LINEAR: &str = "g3 1 1 0\n 3 1 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n 2 0\n 0 0\n 0 0 0 0 0\n\
    C0\nn0\nO0 SENSE\no2\nnSIGN\no54\n3\no2\nn3\nv0\no2\nn2\nv1\no16\nv2\nr\n1 7\nb\n0 0 3\n2 0\n2 1\nJ0 2\n0 1\n1 2\n";

fn linear(sign: f64) -> String {
    LINEAR.replace("SENSE", if sign > 0.0 { "1" } else { "0" }).replace("SIGN", &sign.to_string())
}

#[test]
fn a_bound_dual_is_the_rate_of_change_in_either_sense() {
    for sign in [1.0, -1.0] {
        let answer =
            NlFile::parse(linear(sign).as_bytes()).unwrap().sol(&solve(linear(sign).as_bytes()));
        let values = |name: &str| -> Vec<f64> {
            let lines = answer.split_once(name).unwrap().1.trim().lines();
            lines.map_while(|line| line.split_once(' ')?.1.parse().ok()).collect()
        };
        assert_near(&values("ipopt_zL_out"), &[0.0, 0.0, -sign], 1e-7);
        assert_near(&values("ipopt_zU_out"), &[2.0 * sign], 1e-7);
    }
}

#[test]
fn duals_and_bound_suffixes_are_a_warm_start() {
    for sign in [1.0, -1.0] {
        let point = format!("{}x3\n0 3\n1 2\n2 1\n", linear(sign));
        assert!(NlFile::parse(point.as_bytes()).unwrap().warm_start().is_none());
        let duals = format!("{point}d1\n0 {sign}\n");
        let all =
            format!("{duals}S4 1 ipopt_zL_in\n2 {}\nS4 1 ipopt_zU_in\n0 {}\n", -sign, 2.0 * sign);
        for text in [duals, all] {
            let file = NlFile::parse(text.as_bytes()).unwrap();
            let (start, mut problem) = (file.warm_start(), file.compile().unwrap());
            let mut watch = |_: &_| std::ops::ControlFlow::Continue(());
            let warm =
                Solver::default().solve_with(&mut problem, start.as_ref(), &mut watch).unwrap();
            assert_near(warm.x(), &[3.0, 2.0, 1.0], 1e-7);
            assert!(warm.iterations() <= 1 && solve(point.as_bytes()).iterations() > 2, "{warm:?}");
        }
    }
}

#[test]
fn a_file_cut_inside_its_last_number_gives_a_warning() {
    let warnings = |text: &str| NlFile::parse(text.as_bytes()).unwrap().warnings().join("");
    let whole = text().replace("1 0.0\n2 1.0\n", "1 0.0\n2 1.25\n");
    let line = format!("line {} has no line end", whole.lines().count());
    for cut in 1..5 {
        assert!(warnings(&whole[..whole.len() - cut]).starts_with(&line));
    }
    assert_eq!(warnings(&whole) + &warnings(&format!("{whole}# the end")), "");
}

#[test]
fn every_encoding_gives_the_same_result() {
    let crlf = text().replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let expected = solve(text().as_bytes());
    for bytes in [
        binary(false),
        binary(true),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&crlf, u16::to_le_bytes),
        marked.clone().into(),
        crlf.clone().into(),
        text().replace('\n', " # a comment\n\n").into(),
        text().replace(".0", "").trim_end().into(),
        text().replace("5 1 2", "5 0 2").into(),
    ] {
        assert_eq!(solve(&bytes).x(), expected.x());
    }
}

#[test]
fn a_file_cut_off_anywhere_is_an_error() {
    let text = text();
    for (end, _) in text.match_indices('\n').filter(|(end, _)| end + 1 < text.len()) {
        for cut in [&text[..end], &text[..=end]] {
            let kind = NlFile::parse(cut.as_bytes()).unwrap_err().kind();
            assert!(matches!(kind, NlErrorKind::Truncated | NlErrorKind::TooLarge), "{cut}");
        }
    }
    let bytes = binary(false);
    assert!((0..bytes.len()).all(|end| NlFile::parse(&bytes[..end]).is_err()));
}

#[test]
fn refusals_give_the_line_and_the_cause() {
    use NlErrorKind::{Malformed, TooLarge, Unsupported};
    for (old, new, kind, line, cause) in [
        (" 0 0 0 0 0\n 4", " 0 2 0 0 0\n 4", Unsupported, 7, "integer variables"),
        ("\n 0 0 0 1\n", "\n 0 1 0 1\n", Unsupported, 6, "imported functions"),
        (" 3 2 1 1 0\n", " 3 2 1 1 0 1\n", Unsupported, 2, "logical constraints"),
        ("priority", "sosno", Unsupported, 11, "special ordered sets"),
        ("o16", "o74", Unsupported, 25, "alldiff"),
        (" 3 2 1 1 0\n", " 4000000000000 2 1 1 0\n", TooLarge, 2, "variables"),
        (" 4 3\n", " 9000000000000000000 3\n", TooLarge, 8, "nonzeros"),
        ("g3", "x3", Malformed, 1, "not a .nl file"),
        ("o5\nv1", "o5\nv3", Malformed, 16, "before it is defined"),
        ("o2\nv0", "o2\nv9", Malformed, 20, "no variable 9"),
        ("n-1.0", "nNaN", Malformed, 23, "NaN"),
        ("n-1.0", "n1,5", Malformed, 23, "`1,5`"),
        ("C1", "C0", Malformed, 22, "given before"),
    ] {
        let error = NlFile::parse(text().replacen(old, new, 1).as_bytes()).unwrap_err();
        assert_eq!((error.kind(), error.line()), (kind, Some(line)), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn every_operator_has_its_value_and_derivatives() {
    let (a, b) = (0.7_f64, 0.3_f64);
    #[rustfmt::skip]
    let cases = [
        ("o0 v0 v1", a + b), ("o1 v0 v1", a - b), ("o2 v0 v1", a * b), ("o3 v0 v1", a / b),
        ("o4 v0 v1", a % b), ("o5 v0 v1", a.powf(b)), ("o5 n2 v1", b.exp2()), ("o6 v0 v1", a - b),
        ("o6 v1 v0", 0.0), ("o11 3 v0 v1 n1", b), ("o12 3 v0 v1 n0", a), ("o13 v0", 0.0),
        ("o14 v0", 1.0), ("o15 o1 v1 v0", a - b), ("o16 v0", -a), ("o20 n0 v0", 1.0),
        ("o21 n0 v0", 0.0), ("o22 v0 v1", 0.0), ("o23 v1 v0", 1.0), ("o24 v0 v0", 1.0),
        ("o28 v0 v1", 1.0), ("o29 v1 v0", 0.0), ("o30 v0 v1", 1.0), ("o34 v0", 0.0),
        ("o35 o22 v0 v1 o39 o1 v1 v0 o44 v1", b.exp()), ("o35 v0 o2 v0 v1 o43 o16 v0", a * b),
        ("o37 v0", a.tanh()), ("o38 v0", a.tan()), ("o39 v0", a.sqrt()), ("o40 v0", a.sinh()),
        ("o41 v0", a.sin()), ("o42 v0", a.log10()), ("o43 v0", a.ln()), ("o44 v0", a.exp()),
        ("o45 v0", a.cosh()), ("o46 v0", a.cos()), ("o47 v0", a.atanh()), ("o48 v0 v1", a.atan2(b)),
        ("o49 v0", a.atan()), ("o50 v0", a.asinh()), ("o51 v0", a.asin()), ("o53 v0", a.acos()),
        ("o52 o3 v0 v1", (a / b).acosh()), ("o54 3 v0 v1 v0", 2.0 * a + b), ("o55 v0 v1", 2.0),
        ("o64 3 n-1 n-2 n2 n0.5 n4 v0", 1.0 + 4.0 * (a - 0.5)), ("o70 3 v0 v1 n0", 0.0),
        ("o71 3 n0 v1 n0", 1.0), ("o76 v0 n3", a.powi(3)), ("o77 v0", a * a), ("o78 n3 v0", 3_f64.powf(a)),
        ("o79 v0", 0.5 + 0.5 * (a / 2.0).tanh()), ("o79 o2 n-2000 v0", 0.0), ("o79 o2 n2000 v0", 1.0),
        ("o80 v0 n1.852", a.powf(1.852)), ("o80 o16 v0 n2", -a * a), ("o80 o16 v0 v1", -a.powf(b)),
        ("o80 v0 v1", a.powf(b)), ("o80 n-3 v0", -(3_f64.powf(a))), ("o80 o16 v0 n1", -a),
    ];
    for (words, expected) in cases {
        let mut problem = NlFile::parse(objective(words).as_bytes()).unwrap().compile().unwrap();
        assert!((problem.values(&[a, b], &mut []) - expected).abs() < 1e-14, "{words}");
        check_against_differences(&mut problem, &[a, b], 0);
    }
}

#[test]
fn deep_nesting_needs_no_stack() {
    let depth = 200_000;
    let words = format!("o0 o5 v1 n2 o5 o1 {}v0 n0.001 n2", "o0 n0 o16 o41 o16 ".repeat(depth));
    let mut problem = NlFile::parse(objective(&words).as_bytes()).unwrap().compile().unwrap();
    let expected = (0..depth).fold(0.5_f64, |x, _| x.sin()) - 0.001;
    assert_near(&[problem.values(&[0.5, 0.0], &mut [])], &[expected * expected], 1e-15);
    check_against_differences(&mut problem, &[0.5, 0.0], 0);
}

/// Whatever parses must also compile, solve and give an answer.
fn survive(bytes: &[u8]) {
    if let Ok(file) = NlFile::parse(bytes) {
        let mut solver = Solver::new(Settings::default().max_iterations(400));
        assert!(file.sol(&solver.solve(&mut file.compile().unwrap()).unwrap()).contains("objno"));
    }
}

const WORDS: [&str; 20] = [
    "0",
    "1",
    "2",
    "3",
    "4",
    "5",
    "-1",
    "39",
    "43",
    "44",
    "54",
    "1e308",
    "-1e308",
    "1e-320",
    "1e20",
    "-1e19",
    "inf",
    "-inf",
    "4294967296",
    "",
];

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn changed_bytes_cause_no_panic(in_binary: bool, edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4)) {
        let mut bytes = if in_binary { binary(false) } else { text().into_bytes() };
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        survive(&bytes);
    }

    #[test]
    fn changed_numbers_cause_no_panic(edits in prop::collection::vec((any::<prop::sample::Index>(), 0..WORDS.len()), 1..4)) {
        let mut pieces: Vec<String> = BODY.split_inclusive([' ', '\n']).map(String::from).collect();
        for (place, word) in edits {
            let piece = place.get_mut(&mut pieces);
            piece.replace_range(usize::from(piece.starts_with(char::is_alphabetic))..piece.len() - 1, WORDS[word]);
        }
        survive(format!("{HEADER}{}", pieces.concat()).as_bytes());
    }
}
