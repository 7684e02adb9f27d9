//! How a robot looks: its visual shapes and their colours.
//!
//! None of this changes the motion, so a fault here is a note and never an error.
//!
//! | Module | Job |
//! | --- | --- |
//! | `files` | The coloured triangles of a mesh file |
//! | `skin` | Those triangles, welded and thinned |

mod files;
mod skin;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use glam::{DMat3, DQuat, DVec3};

use self::skin::{Skin, Surface, check_lengths};
use super::colour::Colour;
use super::formats::MAX_BYTES;
use super::frame::Frame;
use super::mesh::{Filling, Mesh};
use super::model::Link;
use super::notes::Notes;
use super::shape::Shape;
use crate::file::FileError;

const MAX_VISUALS: usize = 5000;
/// The limit on all of a robot's visual mesh files.
const MAX_TOTAL_BYTES: u64 = 256 << 20;
/// The meshes are thinned until the whole robot is drawn with this many triangles.
const MAX_TRIANGLES: usize = 30_000;
/// The thickness of a plane, and the width of one that has no size, in m.
const SHEET: [f64; 2] = [1e-3, 100.0];

/// What a visual is shaped like.
pub(super) enum Form {
    Shape(Shape),
    /// A mesh file, with each point `x` taken to `map (x - shift)`.
    File(PathBuf, (DMat3, DVec3)),
}

/// A visual, as a robot file gives it.
pub(super) struct Visual {
    pub form: Form,
    /// In the link's frame.
    pub frame: Frame,
    pub colour: Option<Colour>,
    /// Whether the same element gave the link a shape that collides.
    pub collides: bool,
}

/// A visual, as a scene file states it.
#[derive(Clone)]
pub(super) struct Drawn {
    pub outline: Outline,
    pub frame: Frame,
    pub colour: Option<Colour>,
}

#[derive(Clone)]
pub(super) enum Outline {
    /// A key, and its numbers.
    Sizes(&'static str, Vec<f64>),
    Packed(String),
}

enum Entry {
    /// It may be the twin of a part.
    Primitive(Drawn, bool),
    /// The number of its skin.
    Mesh(usize, Frame, Option<Colour>),
}

/// The visuals of each link. None is the world.
#[derive(Default)]
pub(super) struct Looks {
    is_wanted: bool,
    /// Whether the colours in a mesh's own file count. MuJoCo reads none.
    pub reads_materials: bool,
    entries: BTreeMap<Option<usize>, Vec<Entry>>,
    /// The links that lost a visual.
    marred: BTreeSet<Option<usize>>,
    count: usize,
    skins: Vec<Skin>,
    /// For each file and map, the number of its skin or why it has none.
    known: HashMap<(PathBuf, String), Result<usize, String>>,
    bytes: u64,
}

impl Looks {
    pub fn new(is_wanted: bool) -> Self {
        Self { is_wanted, ..Self::default() }
    }

    pub fn is_wanted(&self) -> bool {
        self.is_wanted
    }

    /// Gives a link the visual that was read, or notes why there is none.
    pub fn add(&mut self, link: usize, visual: Result<Visual, FileError>, notes: &mut Notes) {
        let entry = visual.map_err(|error| error.message().to_owned());
        match entry.and_then(|visual| self.entry(visual)) {
            Ok(entry) => self.entries.entry(Some(link)).or_default().push(entry),
            Err(cause) => {
                self.marred.insert(Some(link));
                notes.add("left out are visuals that cannot be drawn", format!("({cause})"));
            }
        }
    }

    /// Gives the visuals of a link to another that has the same frame, or to the world.
    pub fn hand_over(&mut self, link: usize, heir: Option<usize>) {
        let entries = self.entries.remove(&Some(link)).unwrap_or_default();
        self.entries.entry(heir).or_default().extend(entries);
        if self.marred.remove(&Some(link)) {
            self.marred.insert(heir);
        }
    }

    fn entry(&mut self, Visual { form, frame, colour, collides }: Visual) -> Result<Entry, String> {
        self.count += 1;
        if self.count > MAX_VISUALS {
            return Err(format!("the robot has more than the limit of {MAX_VISUALS} visuals"));
        }
        let check =
            |lengths: &[f64]| check_lengths(lengths).map_err(|cause| format!("a shape {cause}"));
        check(&frame.position.to_array())?;
        let along_x =
            Frame { turn: DQuat::from_rotation_arc(DVec3::X, DVec3::Z), ..Frame::default() };
        let (key, sizes, inner) = match form {
            Form::File(path, map) => return Ok(Entry::Mesh(self.load(path, map)?, frame, colour)),
            Form::Shape(Shape::Mesh(mesh, _)) => {
                return Ok(Entry::Mesh(self.adopt(&mesh)?, frame, colour));
            }
            Form::Shape(Shape::Sphere(radius)) => ("sphere", vec![radius], None),
            Form::Shape(Shape::Box(half)) => ("box", (2.0 * half).to_array().into(), None),
            Form::Shape(Shape::Ellipsoid(radii)) => ("ellipsoid", radii.to_array().into(), None),
            Form::Shape(Shape::Capsule { radius, half }) => {
                ("capsule", vec![2.0 * half, radius], Some(along_x))
            }
            Form::Shape(Shape::Cylinder { radius, half }) => {
                ("cylinder", vec![2.0 * half, radius], Some(along_x))
            }
            Form::Shape(Shape::Plane(size)) => {
                let width = if size > 0.0 && !collides { 2.0 * size } else { SHEET[1] };
                let sunk = Frame { position: -0.5 * SHEET[0] * DVec3::Z, ..Frame::default() };
                ("box", vec![width, width, SHEET[0]], Some(sunk))
            }
        };
        check(&sizes)?;
        let is_twin = collides && !["cylinder", "ellipsoid"].contains(&key);
        let (outline, frame) = (Outline::Sizes(key, sizes), frame * inner.unwrap_or_default());
        Ok(Entry::Primitive(Drawn { outline, frame, colour }, is_twin))
    }

    fn load(&mut self, path: PathBuf, (map, shift): (DMat3, DVec3)) -> Result<usize, String> {
        let key = (path, format!("{map:?}{shift:?}"));
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let mut surface = Surface::new(map, shift);
        let read = self.admit(&key.0);
        let read = read.and_then(|()| files::read(&key.0, self.reads_materials, &mut surface));
        let skin = read.and_then(|()| self.keep(surface));
        let skin = skin.map_err(|cause| format!("the mesh {} {cause}", key.0.display()));
        self.known.insert(key, skin.clone());
        skin
    }

    /// Counts a file against the limits, before it is read.
    fn admit(&mut self, path: &Path) -> Result<(), String> {
        let bytes = path.metadata().map_or(0, |metadata| metadata.len());
        if bytes > MAX_BYTES as u64 {
            return Err(format!("is over the limit of {} MiB: simplify it", MAX_BYTES >> 20));
        } else if self.bytes + bytes > MAX_TOTAL_BYTES {
            let limit = MAX_TOTAL_BYTES >> 20;
            return Err(format!("is past the limit of {limit} MiB for all: simplify them"));
        }
        self.bytes += bytes;
        Ok(())
    }

    /// The skin of a mesh that the robot's own file spells out.
    fn adopt(&mut self, mesh: &Mesh) -> Result<usize, String> {
        let key = (PathBuf::new(), mesh.name.clone());
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let mut surface = Surface::new(DMat3::IDENTITY, DVec3::ZERO);
        let added =
            mesh.surface(Filling::Exact).into_iter().try_for_each(|own| surface.add(None, own));
        let skin = added.and_then(|()| self.keep(surface));
        let skin = skin.map_err(|cause| format!("the mesh {} {cause}", mesh.name));
        self.known.insert(key, skin.clone());
        skin
    }

    fn keep(&mut self, surface: Surface) -> Result<usize, String> {
        self.skins.push(surface.finish()?);
        Ok(self.skins.len() - 1)
    }

    /// Thins the meshes to the budget of the whole robot.
    pub fn thin(&mut self) {
        let mut uses = vec![0; self.skins.len()];
        for entry in self.entries.values().flatten() {
            if let Entry::Mesh(skin, ..) = entry {
                uses[*skin] += 1;
            }
        }
        skin::thin(&mut self.skins, &uses, MAX_TRIANGLES);
    }

    /// What stands in the world.
    pub fn of_world(&self) -> Vec<Drawn> {
        self.drawn(None)
    }

    /// The colour of a link's parts, and what is drawn in their place. A link that looks like its
    /// parts needs only the colour, and one that lost a visual is better shown by them.
    pub fn of_link(&self, number: usize, link: &Link) -> (Option<Colour>, Vec<Drawn>) {
        if self.marred.contains(&Some(number)) && !link.shapes.is_empty() {
            return (None, Vec::new());
        }
        let (entries, drawn) = (self.entries.get(&Some(number)), self.drawn(Some(number)));
        let colour = drawn.first().and_then(|first| first.colour);
        let is_floor = link.shapes.iter().all(|shape| shape.part.is_plane);
        let is_plain = drawn.len() == link.shapes.len()
            && entries.into_iter().flatten().all(|own| matches!(own, Entry::Primitive(_, true)))
            && drawn.iter().all(|own| own.colour == colour)
            && (is_floor || colour == colour.map(Colour::opaque));
        if is_plain { (colour.map(Colour::opaque), Vec::new()) } else { (None, drawn) }
    }

    fn drawn(&self, link: Option<usize>) -> Vec<Drawn> {
        let of_entry = |entry: &Entry| match *entry {
            Entry::Primitive(ref drawn, _) => vec![drawn.clone()],
            Entry::Mesh(skin, frame, given) => {
                // One colour in a mesh's file is mostly its exporter's default.
                let skin = &self.skins[skin];
                let pick = |own: Option<Colour>| {
                    if skin.is_multicoloured() { own.or(given) } else { given.or(own) }
                };
                let drawn = |(own, text)| Drawn {
                    outline: Outline::Packed(text),
                    frame,
                    colour: pick(own),
                };
                skin.packed().map(drawn).collect()
            }
        };
        self.entries.get(&link).into_iter().flatten().flat_map(of_entry).collect()
    }
}
