//! What is wrong with a line that is not TOML.

/// The cause and the remedy. The parser's own cause stands only where no better is found, as it
/// blames what follows a stray character.
pub(super) fn diagnose(line: &str, parsers_cause: &str) -> (String, &'static str) {
    let code = line.split('#').next().unwrap_or_default();
    let remedy = if parsers_cause.contains("duplicate") {
        "give each key once, and start each body with [[body]]"
    } else if code.contains(char::REPLACEMENT_CHARACTER) {
        "the text is in another encoding, so save the file in UTF-8"
    } else if code.starts_with('<') {
        "this looks like XML, and `tangere import` turns a robot file into a scene"
    } else if code.starts_with('{') {
        "this looks like JSON, and a saved plan goes beside its scene, after --plan or --guess"
    } else if code.starts_with("```") {
        "delete the Markdown fences around the scene"
    } else if let Some((column, stray)) = first_stray(line) {
        let cause = format!("character {column} is U+{:04X}", u32::from(stray));
        return (cause, stray_remedy(stray));
    } else {
        "write `key = value`, with numbers like 0.5, text in \"quotes\" and lists like [1, 2]"
    };
    (parsers_cause.into(), remedy)
}

/// The first character outside quotes and comments that TOML allows only in those, counted from 1.
fn first_stray(line: &str) -> Option<(usize, char)> {
    let (mut quote, mut characters) = (None, (1..).zip(line.chars()));
    while let Some((column, own)) = characters.next() {
        match (quote, own) {
            (None, '#') => break,
            (None, '"' | '\'') => quote = Some(own),
            (None, _) if !own.is_ascii_graphic() && own != ' ' && own != '\t' => {
                return Some((column, own));
            }
            (Some('"'), '\\') => _ = characters.next(),
            (Some(open), _) if open == own => quote = None,
            _ => {}
        }
    }
    None
}

fn stray_remedy(stray: char) -> &'static str {
    match stray {
        '“' | '”' | '„' | '‘' | '’' => "replace the curly quotes with straight ones",
        '−' | '–' => "write a minus sign as the plain hyphen -",
        _ if stray.is_whitespace() => "replace that no-break or wide space with a plain one",
        ..' '
        | '\u{7F}'
        | '\u{AD}'
        | '\u{200B}'..='\u{200F}'
        | '\u{202A}'..='\u{202E}'
        | '\u{2060}'..='\u{206F}'
        | '\u{FEFF}' => "delete that invisible character",
        _ => "type it as plain ASCII, or put the text in \"quotes\"",
    }
}
