//! How a `<geom>` looks.

use std::collections::HashMap;
use std::rc::Rc;

use super::classes::Layers;
use super::geom::{inline_mesh, primitive};
use super::{HARMLESS, Reader};
use crate::file::FileError;
use crate::robot::colour::Colour;
use crate::robot::frame::Frame;
use crate::robot::look::{Form, Visual};
use crate::robot::mesh::Filling;
use crate::robot::shape::Shape;
use crate::robot::xml::Element;

/// MuJoCo's viewer starts with the later groups hidden, and files put shapes that only collide there.
const LAST_SHOWN_GROUP: f64 = 2.0;
/// The `rgba` that leaves the colour to a material.
const UNSET: [f64; 4] = [0.5, 0.5, 0.5, 1.0];

/// The assets of one tag, by name.
pub(super) fn named<'a>(root: &'a Element, tag: &'a str) -> HashMap<&'a str, &'a Element> {
    let assets = root.all("asset").flat_map(|asset| asset.all(tag));
    assets.filter_map(|asset| Some((asset.text("name")?, asset))).collect()
}

impl<'a> Reader<'a> {
    /// Gives a link the visual of a geom, if MuJoCo would show it. Returns whether it would.
    pub(super) fn look(
        &mut self,
        layers: &Layers<'a>,
        link: usize,
        (kind, frame, sizes): (&str, Frame, [f64; 3]),
        collides: bool,
    ) -> bool {
        let group = layers.number("group").ok().flatten().unwrap_or_default();
        if !self.looks.is_wanted() || group > LAST_SHOWN_GROUP || ["hfield", "sdf"].contains(&kind)
        {
            return false;
        }
        let colour = self.colour(layers);
        if matches!(colour, Ok(Some(colour)) if colour.is_invisible()) {
            return false;
        }
        let visual = colour.and_then(|colour| {
            let form = match layers.text("mesh") {
                Some(name) => self.mesh_form(name, layers.own)?,
                None if kind == "mesh" => return Err(layers.own.missing("`mesh`")),
                None => Form::Shape(primitive(kind, sizes, layers.own)?),
            };
            Ok(Visual { form, frame, colour, collides })
        });
        self.looks.add(link, visual, self.notes);
        true
    }

    /// Notes the materials and the textures as wholes, and not by each of their attributes.
    pub(super) fn dismiss_looks(&mut self, root: &Element) {
        let defaults = self.classes.defaults("material");
        let assets = root.all("asset").flat_map(|asset| asset.all("material texture"));
        for asset in assets.chain(defaults) {
            asset.dismiss();
            if asset.tag() == "texture" || !self.looks.is_wanted() {
                self.notes.add(HARMLESS[0].0, format!("<{}>", asset.tag()));
            }
        }
    }

    fn mesh_form(&mut self, name: &'a str, geom: &Element) -> Result<Form, FileError> {
        let (element, map) = self.mesh_asset(name, geom)?;
        if let Some(file) = element.text("file") {
            return Ok(Form::File(self.find_mesh(file, element)?, map));
        }
        let mesh = match self.spelled_out.get(name) {
            Some(mesh) => mesh.clone(),
            None => Rc::new(inline_mesh(element, name, map)?),
        };
        self.spelled_out.insert(name, mesh.clone());
        Ok(Form::Shape(Shape::Mesh(mesh, Filling::Exact)))
    }

    /// A geom's own colour, or else that of its material. A built-in texture counts as its mean.
    fn colour(&self, geom: &Layers<'a>) -> Result<Option<Colour>, FileError> {
        let own = geom.leading("rgba", UNSET)?;
        let material = geom.text("material").and_then(|name| self.materials.get(name));
        let Some(material) = material.filter(|_| own == UNSET) else {
            return Ok(geom.text("rgba").map(|_| Colour::new(own)));
        };
        let material = self.classes.layers(material, "material", None)?;
        let mut channels = material.leading("rgba", [1.0; 4])?;
        match material.text("texture").and_then(|name| self.textures.get(name)) {
            Some(texture) if texture.text("builtin").is_some_and(|kind| kind != "none") => {
                let first = texture.array("rgb1")?.unwrap_or([0.8; 3]);
                let is_flat = texture.text("builtin") == Some("flat");
                let second =
                    if is_flat { first } else { texture.array("rgb2")?.unwrap_or([0.5; 3]) };
                (0..3).for_each(|k| channels[k] *= first[k].midpoint(second[k]));
            }
            Some(_) if channels == [1.0; 4] => return Ok(None),
            _ => {}
        }
        Ok(Some(Colour::new(channels)))
    }
}
