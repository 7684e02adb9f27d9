//! The types that a key's value can have.

use std::marker::PhantomData;

use tangere_discretization::generic::Numbers;
use toml::de::DeValue;

/// A type that can be read from a TOML value.
pub(crate) trait Value: Sized {
    /// The value, if it has this type.
    fn read(value: &DeValue) -> Option<Self>;

    /// The type in words: `[one of it, several of it]`.
    fn words() -> [String; 2];

    /// Where in the text the fault lies, if in one entry of a list.
    fn fault(_value: &DeValue) -> Option<usize> {
        None
    }
}

/// A number that may be infinite.
#[derive(Clone, Copy)]
pub(super) struct Extended(pub f64);

/// A finite number that is not negative.
#[derive(Clone, Copy)]
pub(super) struct Weight(pub f64);

/// How much of something holds: a finite number, where `true` is 1 and `false` is 0.
pub(crate) struct Share(pub f64);

impl Value for Share {
    fn read(value: &DeValue) -> Option<Self> {
        value.as_bool().map(f64::from).or_else(|| f64::read(value)).map(Self)
    }

    fn words() -> [String; 2] {
        ["true, false or a finite number", "shares"].map(String::from)
    }
}

/// One truth value for each coordinate, or one for all.
#[derive(Clone, Copy)]
pub(crate) struct Switches<const N: usize>(pub [bool; N]);

/// An array of numbers, each of which is a `T`.
pub(super) struct Each<T, A>(pub A, pub PhantomData<T>);

impl From<Extended> for f64 {
    fn from(number: Extended) -> Self {
        number.0
    }
}

impl From<Weight> for f64 {
    fn from(number: Weight) -> Self {
        number.0
    }
}

impl<T: Value + Into<f64>, A: Numbers> Value for Each<T, A> {
    fn read(value: &DeValue) -> Option<Self> {
        let numbers = Vec::from_iter(Vec::<T>::read(value)?.into_iter().map(T::into));
        (numbers.len() == A::COUNT).then(|| Self(A::from_slice(&numbers), PhantomData))
    }

    fn words() -> [String; 2] {
        list_of::<T>(A::COUNT)
    }
}

fn list_of<T: Value>(count: usize) -> [String; 2] {
    let [_, entries] = T::words();
    [format!("a list of {count} {entries}"), format!("lists of {count} {entries}")]
}

impl Value for Extended {
    fn read(value: &DeValue) -> Option<Self> {
        let number = match value {
            DeValue::Float(real) => real.as_str().parse().ok()?,
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok()? as f64
            }
            _ => return None,
        };
        (!f64::is_nan(number)).then_some(Self(number))
    }

    fn words() -> [String; 2] {
        ["a number or inf", "numbers (inf is allowed)"].map(String::from)
    }
}

impl Value for f64 {
    fn read(value: &DeValue) -> Option<Self> {
        Extended::read(value).map(|number| number.0).filter(|number| number.is_finite())
    }

    fn words() -> [String; 2] {
        ["a finite number", "finite numbers"].map(String::from)
    }
}

impl Value for Weight {
    fn read(value: &DeValue) -> Option<Self> {
        f64::read(value).filter(|&number| number >= 0.0).map(Self)
    }

    fn words() -> [String; 2] {
        ["a finite number, zero or more", "finite numbers, each zero or more"].map(String::from)
    }
}

impl Value for usize {
    fn read(value: &DeValue) -> Option<Self> {
        Weight::read(value).filter(|number| number.0.fract() == 0.0).map(|number| number.0 as Self)
    }

    fn words() -> [String; 2] {
        ["a positive whole number", "positive whole numbers"].map(String::from)
    }
}

impl Value for bool {
    fn read(value: &DeValue) -> Option<Self> {
        value.as_bool()
    }

    fn words() -> [String; 2] {
        ["true or false", "of true or false"].map(String::from)
    }
}

impl<const N: usize> Value for Switches<N> {
    fn read(value: &DeValue) -> Option<Self> {
        value.as_bool().map(|all| [all; N]).or_else(|| Value::read(value)).map(Self)
    }

    fn words() -> [String; 2] {
        [format!("true, false, or a list of {N} of them"), "truth values".into()]
    }
}

impl Value for String {
    fn read(value: &DeValue) -> Option<Self> {
        value.as_str().map(str::to_owned)
    }

    fn words() -> [String; 2] {
        ["text in quotes", "texts in quotes"].map(String::from)
    }
}

impl<T: Value> Value for Vec<T> {
    fn read(value: &DeValue) -> Option<Self> {
        value.as_array()?.iter().map(|entry| T::read(entry.get_ref())).collect()
    }

    fn words() -> [String; 2] {
        let [_, entries] = T::words();
        [format!("a list of {entries}"), format!("lists of {entries}")]
    }

    fn fault(value: &DeValue) -> Option<usize> {
        let wrong = value.as_array()?.iter().find(|entry| T::read(entry.get_ref()).is_none())?;
        Some(wrong.span().start)
    }
}

impl<T: Value, const N: usize> Value for [T; N] {
    fn read(value: &DeValue) -> Option<Self> {
        Vec::read(value)?.try_into().ok()
    }

    fn words() -> [String; 2] {
        list_of::<T>(N)
    }
}

/// Two ends, of which each may be infinite.
pub(super) struct Ends(pub [f64; 2]);

impl Value for Ends {
    fn read(value: &DeValue) -> Option<Self> {
        Value::read(value).map(|ends: [Extended; 2]| Self(ends.map(f64::from)))
    }

    fn words() -> [String; 2] {
        <[Extended; 2]>::words()
    }
}

/// Names, each with a number.
pub(super) struct Factors(pub Vec<(String, f64)>);

impl Value for Factors {
    fn read(value: &DeValue) -> Option<Self> {
        let entries = value.as_table()?.iter();
        let entries = entries
            .map(|(name, own)| Some((name.get_ref().to_string(), f64::read(own.get_ref())?)));
        entries.collect::<Option<_>>().map(Self)
    }

    fn words() -> [String; 2] {
        ["names with numbers, such as { hip = 1.0, knee = -0.5 }", "tables of numbers"]
            .map(String::from)
    }
}

impl Value for i32 {
    fn read(value: &DeValue) -> Option<Self> {
        f64::read(value)
            .filter(|number| f64::from(*number as Self) == *number)
            .map(|number| number as Self)
    }

    fn words() -> [String; 2] {
        ["a whole number", "whole numbers"].map(String::from)
    }
}

impl Value for u32 {
    fn read(value: &DeValue) -> Option<Self> {
        usize::read(value)?.try_into().ok()
    }

    fn words() -> [String; 2] {
        ["a mask of up to 32 bits, such as 0b101", "masks"].map(String::from)
    }
}
