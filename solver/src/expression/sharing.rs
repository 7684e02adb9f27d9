//! Finds the nodes that repeat an earlier one. Modelling languages write a shared formula out
//! wherever it is used.

use super::graph::{Graph, Node, ONE};
use super::operator::Unary;

/// An odd number with no pattern in its bits: 2⁶⁴ over the golden ratio.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
/// A search gives up after this many slots, so that no input makes it slow.
const PROBES: usize = 16;

/// A hash table of a graph's nodes.
pub(super) struct Sharing {
    slots: Vec<u32>,
}

fn hash(graph: &Graph, node: Node) -> u64 {
    let mix = |hash: u64, word: u64| (hash.rotate_left(29) ^ word).wrapping_mul(MIXER);
    match node {
        Node::One | Node::Variable(_) => 0,
        Node::Sum(start, end) => (graph.terms_of(start, end).iter())
            .fold(1, |hash, term| mix(mix(hash, term.node.into()), term.factor.to_bits())),
        Node::Unary(Unary::Power(p) | Unary::Exponential(p) | Unary::SignedPower(p), a) => {
            mix(mix(2, a.into()), p.to_bits())
        }
        Node::Unary(_, a) => mix(3, u64::from(a) << 8),
        Node::Binary(_, a, b) => mix(mix(4, u64::from(a) << 8), b.into()),
    }
}

fn is_same(graph: &Graph, first: Node, second: Node) -> bool {
    match (first, second) {
        (Node::Sum(a, b), Node::Sum(c, d)) => graph.terms_of(a, b) == graph.terms_of(c, d),
        _ => first == second,
    }
}

impl Sharing {
    /// A table for up to `nodes` nodes.
    pub fn new(nodes: usize) -> Self {
        Self { slots: vec![ONE; 2 * nodes + PROBES] }
    }

    /// The earlier node that equals this one. If there is none, the graph's next node must be this one.
    pub fn find(&mut self, graph: &Graph, node: Node) -> Option<u32> {
        let first = ((hash(graph, node) >> 32) * (self.slots.len() - PROBES) as u64) >> 32;
        for slot in &mut self.slots[first as usize..][..PROBES] {
            if *slot == ONE {
                *slot = graph.nodes.len() as u32;
                break;
            } else if is_same(graph, node, graph.nodes[*slot as usize]) {
                return Some(*slot);
            }
        }
        None
    }
}
