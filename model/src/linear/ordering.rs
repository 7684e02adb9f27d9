//! Graphs of what is coupled: their connected sets, and an order that keeps an envelope narrow.

/// The reverse Cuthill-McKee order of a graph.
#[derive(Debug, Default)]
pub struct Ordering {
    /// Each edge in both directions, sorted.
    arcs: Vec<[usize; 2]>,
    starts: Vec<usize>,
    seen: Vec<bool>,
    order: Vec<usize>,
    ranks: Vec<usize>,
}

impl Ordering {
    /// Orders the nodes of a graph. Edges may repeat.
    pub fn arrange(&mut self, nodes: usize, edges: impl Iterator<Item = [usize; 2]>) {
        self.order.clear();
        if nodes <= 2 {
            self.order.extend(0..nodes);
            return self.ranks.clone_from(&self.order);
        }
        self.arcs.clear();
        for [a, b] in edges {
            if self.arcs.last() != Some(&[b, a]) {
                self.arcs.extend([[a, b], [b, a]]);
            }
        }
        self.arcs.sort_unstable();
        self.arcs.dedup();
        self.starts.clear();
        self.starts.extend((0..=nodes).map(|node| self.arcs.partition_point(|arc| arc[0] < node)));
        self.seen.clear();
        self.seen.resize(nodes, false);
        for node in 0..nodes {
            if !self.seen[node] {
                // The last node of a first search is at a far end, from which the levels are thin.
                let from = self.order.len();
                let far = self.search(node);
                self.order.drain(from..).for_each(|node| self.seen[node] = false);
                self.search(far);
            }
        }
        self.order.reverse();
        self.ranks.resize(nodes, 0);
        self.order.iter().enumerate().for_each(|(rank, &node)| self.ranks[node] = rank);
    }

    /// Appends the nodes that a breadth-first search meets, and returns the last.
    fn search(&mut self, root: usize) -> usize {
        let mut next = self.order.len();
        self.order.push(root);
        self.seen[root] = true;
        while let Some(&node) = self.order.get(next) {
            for &[_, other] in &self.arcs[self.starts[node]..self.starts[node + 1]] {
                if !std::mem::replace(&mut self.seen[other], true) {
                    self.order.push(other);
                }
            }
            next += 1;
        }
        self.order[next - 1]
    }

    /// The nodes, in order.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// The place of a node in that order.
    pub fn rank(&self, node: usize) -> usize {
        self.ranks[node]
    }
}

/// Disjoint sets, each named by its least member.
#[derive(Clone, Debug)]
pub struct Partition(Vec<usize>);

impl Partition {
    /// A set for each of `count` members.
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    /// The set of a member.
    pub fn find(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    /// Merges the sets of two members. Returns whether they were apart.
    pub fn join(&mut self, a: usize, b: usize) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
        a != b
    }
}
