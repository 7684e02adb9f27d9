//! The visual shapes that the page draws in place of the parts.

use std::collections::HashMap;

use serde::Serialize;
use tangere_discretization::generic::Spatial;

use super::viewport::Viewport;
use crate::report::Report;
use crate::scene::{Form, Visual};

/// A viewport with the visuals of its bodies and of the world.
#[derive(Serialize)]
pub(super) struct Dressed<'a> {
    #[serde(flatten)]
    viewport: Viewport<'a>,
    /// A mesh that is drawn many times is here once.
    forms: Vec<&'a Form>,
    visuals: Vec<Placed<'a>>,
}

#[derive(Serialize)]
struct Placed<'a> {
    /// None is the world.
    body: Option<usize>,
    form: usize,
    pose: [f64; 7],
    colour: Option<&'a str>,
}

impl<'a> Dressed<'a> {
    pub fn new(report: &Report<'a, Spatial>, viewport: Viewport<'a>) -> Self {
        let (mut forms, mut meshes) = (Vec::new(), HashMap::new());
        let place = |(body, visual): (Option<usize>, &'a Visual)| {
            let form = match &visual.form {
                Form::Mesh(text) => *meshes.entry(text).or_insert(forms.len()),
                _ => forms.len(),
            };
            forms.extend((form == forms.len()).then_some(&visual.form));
            Placed { body, form, pose: visual.pose, colour: visual.colour.as_deref() }
        };
        let world = report.scene.map_or(&[][..], |scene| &scene.looks().world);
        let bodies = viewport.actors.iter().enumerate().map(|(k, actor)| (Some(k), actor.visuals));
        let owners = bodies.chain([(None, world)]);
        let all = owners.flat_map(|(body, visuals)| visuals.iter().map(move |own| (body, own)));
        let visuals = all.map(place).collect();
        Self { viewport, forms, visuals }
    }
}
