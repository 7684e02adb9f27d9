//! Nested dissection by level structures (George and Liu, 1978), for the graphs of meshes.
//!
//! A breadth-first search from one end of a part sorts it into levels, each of which separates those
//! before it from those after it. The best is eliminated last, and both sides are cut likewise.

use std::ops::Range;

use super::pattern::Lists;

/// A part of at most this many nodes is not cut further.
const LEAF: usize = 48;
/// Each side of a cut has at least this share of the part, which bounds the depth of the cuts.
const LEAST_SIDE: f64 = 0.15;
/// A node with more neighbours than this multiple of the root of the graph's size is in every
/// separator, as in AMD.
const DENSE: f64 = 10.0;
/// The marks of a node that has its place, and of one that the present search has yet to reach.
const PLACED: u32 = u32::MAX;
const UNSEEN: u32 = u32::MAX - 1;

struct Search<'a> {
    neighbours: &'a Lists<u32>,
    /// Each node's level, or a mark.
    levels: Vec<u32>,
    /// The nodes that were reached, in that order.
    reached: Vec<u32>,
}

impl Search<'_> {
    /// Appends the unseen nodes that are connected to `root`.
    fn explore(&mut self, root: u32) {
        let mut next = self.reached.len();
        self.levels[root as usize] = 0;
        self.reached.push(root);
        while let Some(&node) = self.reached.get(next) {
            let level = self.levels[node as usize] + 1;
            for &other in self.neighbours.of(node as usize) {
                if self.levels[other as usize] == UNSEEN {
                    self.levels[other as usize] = level;
                    self.reached.push(other);
                }
            }
            next += 1;
        }
    }

    fn reset(&mut self, part: &[u32]) {
        self.reached.clear();
        part.iter().for_each(|&node| self.levels[node as usize] = UNSEEN);
    }

    /// The level with the fewest nodes for each node of its smaller side, as a range of `reached`.
    fn best_level(&self) -> Option<Range<usize>> {
        let level = |node: &u32| self.levels[*node as usize];
        let (mut best, mut least, mut start) = (None, f64::INFINITY, 0);
        for nodes in self.reached.chunk_by(|a, b| level(a) == level(b)) {
            let end = start + nodes.len();
            let side = start.min(self.reached.len() - end) as f64;
            let share = nodes.len() as f64 / side;
            if side >= LEAST_SIDE * self.reached.len() as f64 && share < least {
                (best, least) = (Some(start..end), share);
            }
            start = end;
        }
        best
    }

    /// Moves a separator of a connected part to its end, and returns the number of other nodes. The
    /// part's last node must be far from its middle.
    fn cut(&mut self, part: &mut [u32]) -> Option<usize> {
        self.reset(part);
        self.explore(*part.last()?);
        let level = self.best_level()?;
        let beyond = self.levels[self.reached[level.end] as usize];
        let (mut kept, mut end) = (0, part.len());
        for (k, &node) in self.reached.iter().enumerate() {
            let neighbours = self.neighbours.of(node as usize);
            if level.contains(&k) && neighbours.iter().any(|&j| self.levels[j as usize] == beyond) {
                end -= 1;
                part[end] = node;
                self.levels[node as usize] = PLACED;
            } else {
                part[kept] = node;
                kept += 1;
            }
        }
        Some(kept)
    }
}

/// The nodes in their order of elimination. Those of an uncut part follow their `ranks`.
pub(super) fn dissect(neighbours: &Lists<u32>, ranks: &[u32]) -> Vec<u32> {
    let size = ranks.len();
    let is_sparse =
        |node: &u32| neighbours.of(*node as usize).len() as f64 <= DENSE * (size as f64).sqrt();
    let (mut order, dense): (Vec<u32>, Vec<u32>) = (0..size as u32).partition(is_sparse);
    let mut search = Search { neighbours, levels: vec![PLACED; size], reached: Vec::new() };
    let (mut open, mut components) = (Vec::new(), Vec::new());
    open.push(0..order.len());
    while let Some(range) = open.pop() {
        search.reset(&order[range.clone()]);
        for &node in &order[range.clone()] {
            if search.levels[node as usize] == UNSEEN {
                let start = range.start + search.reached.len();
                search.explore(node);
                components.push(start..range.start + search.reached.len());
            }
        }
        order[range].copy_from_slice(&search.reached);
        for component in components.drain(..) {
            let part = &mut order[component.clone()];
            match (part.len() > LEAF).then(|| search.cut(part)).flatten() {
                Some(kept) => open.push(component.start..component.start + kept),
                None => part.sort_unstable_by_key(|&node| ranks[node as usize]),
            }
        }
    }
    order.extend(dense);
    order
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::ldl::multiplications;

    /// A band order of a k x k grid needs k⁴ / 2 multiplications, and George's about 10 k³.
    #[test]
    fn a_grid_with_a_hub_and_a_loose_node_costs_what_theory_says() {
        let (side, hub, size) = (100, 10_000, 10_002);
        let mut links: Vec<(u32, u32)> = (0..hub).map(|node| (node, hub)).collect();
        links.extend((0..hub).filter(|node| node % side > 0).map(|node| (node - 1, node)));
        links.extend((side..hub).map(|node| (node - side, node)));
        let ends = links.iter().flat_map(|&(i, j)| [(i as usize, j), (j as usize, i)]);
        let order = dissect(&Lists::new(size, ends), &Vec::from_iter(0..size as u32));

        let mut places = vec![PLACED; size];
        order.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
        assert!(order.len() == size && !places.contains(&PLACED));
        let placed = links.iter().map(|&(i, j)| (places[i as usize], places[j as usize]));
        let cost = multiplications(size, placed);
        assert!(cost < 10.0 * f64::from(side).powi(3), "{cost}");
    }
}
