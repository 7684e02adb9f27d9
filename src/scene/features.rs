//! The lines of a scene file that a method may object to, after the file has been read.

use std::collections::BTreeMap;

use super::table::Table;
use super::tables::Tables;

/// The keys of a body that not every method has. The first stands for any that is in a part.
const OF_A_BODY: [&str; 6] = ["part", "disc", "capsule", "inertia", "table", "mocap"];
/// The same of a surface, which a body may have too.
const OF_A_SURFACE: [&str; 4] = ["skin", "grain", "spinning_friction", "rolling_friction"];

/// For each key, the first line that asks for something, and whose body it is in.
#[derive(Clone, Debug)]
pub(super) struct Features(BTreeMap<(Option<String>, &'static str), usize>);

impl Features {
    pub fn find(tables: &Tables) -> Self {
        let mut lines = BTreeMap::new();
        for body in &tables.bodies {
            for key in OF_A_BODY.into_iter().chain(OF_A_SURFACE).filter(|key| body.table.has(key)) {
                lines.insert((Some(body.name.clone()), key), body.table.line_of(key));
                lines.entry((None, key)).or_insert(body.table.line_of(key));
            }
        }
        let first = |key: &'static str, asks: &dyn Fn(&Table) -> bool| {
            let mut materials = tables.world.iter().chain(&tables.pairs);
            (key, materials.find(|table| asks(table)).map(|table| table.line_of(key)))
        };
        let positive = |key| first(key, &|t| t.get(key).is_ok_and(|x: Option<f64>| x > Some(0.0)));
        let others = [
            ("joint", tables.joints.first().map(|joint| joint.table.line)),
            ("spring", tables.springs.first().map(|spring| spring.line)),
            first("collide", &|table| table.get("collide") == Ok(Some(false))),
            first("dimension", &|table| table.has("dimension")),
            ("tendon", tables.tendons.first().map(|tendon| tendon.table.line)),
            positive("friction"),
            positive("restitution"),
        ];
        let all = others.into_iter().chain(OF_A_SURFACE.map(|key| first(key, &|t| t.has(key))));
        lines.extend(all.filter_map(|(key, line)| Some(((None, key), line?))));
        Self(lines)
    }

    pub fn line(&self, body: Option<&str>, key: &'static str) -> Option<usize> {
        let line = |key| self.0.get(&(body.map(str::to_owned), key)).copied();
        line(key).or_else(|| line(OF_A_BODY[0]).filter(|_| body.is_some()))
    }
}
