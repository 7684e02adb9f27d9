//! A colour, as robot files and mesh files state it.

use std::fmt;

/// Red, green, blue and opacity.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Colour([u8; 4]);

impl Colour {
    /// From channels between 0 and 1.
    pub fn new(channels: [f64; 4]) -> Self {
        Self(channels.map(|channel| (255.0 * channel).round() as u8))
    }

    pub fn is_invisible(self) -> bool {
        self.0[3] == 0
    }

    pub fn opaque(self) -> Self {
        Self([self.0[0], self.0[1], self.0[2], u8::MAX])
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = if *self == self.opaque() { 3 } else { 4 };
        f.write_str("#")?;
        self.0[..count].iter().try_for_each(|channel| write!(f, "{channel:02x}"))
    }
}

/// From the first three numbers of a text. Exporters disagree on what a fourth one means.
pub(super) fn opaque_colour(text: &str) -> Option<Colour> {
    let mut channels = text.split_whitespace().map(|word| word.parse().ok());
    Some(Colour::new([channels.next()??, channels.next()??, channels.next()??, 1.0]))
}
