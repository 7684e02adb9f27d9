//! The multifrontal method: each front gathers its children's updates, and leaves one of its own.

use std::ops::Range;

use super::panel::{self, Kernel, LANES, Tile};
use crate::linear::pattern::Lists;

/// Below this many multiplications, a second thread costs more than it saves.
const PARALLEL_WORK: f64 = 5e6;
/// A subtree is one thread's task if it has at most this share of the work.
const TASK_SHARE: f64 = 0.2;

#[derive(Clone)]
pub(super) struct Front {
    pub columns: Range<usize>,
    /// Its rows below the columns, as a range of [`Fronts::rows`].
    pub below: Range<usize>,
    /// Its panel's first tile.
    pub panel: usize,
    /// The workspace that holds its update, which of its two stacks does, and the first tile there.
    pub workspace: usize,
    pub stack: usize,
    pub update: usize,
}

impl Front {
    pub fn tiles(&self) -> usize {
        (self.columns.len() + self.below.len()).div_ceil(LANES)
    }

    pub fn panel_tiles(&self) -> Range<usize> {
        self.panel..self.panel + self.tiles() * self.columns.len()
    }

    /// The tiles in a column of its update, which starts with the tile of the first row below.
    fn update_height(&self) -> usize {
        if self.below.is_empty() { 0 } else { self.tiles() - self.columns.len() / LANES }
    }

    fn update_size(&self) -> usize {
        LANES * self.update_height().pow(2)
    }

    fn work(&self) -> f64 {
        let (width, height) = (self.columns.len() as f64, self.below.len() as f64);
        width * (width * width / 3.0 + width * height + height * height) / 2.0
    }
}

/// What one thread works on.
#[derive(Default)]
pub(super) struct Workspace {
    /// A front's update goes on one stack while its children's are read from the other.
    stacks: [Vec<Tile>; 2],
    weights: Vec<Tile>,
}

pub(super) struct Fronts {
    pub list: Vec<Front>,
    pub rows: Vec<u32>,
    /// The place of each of `rows` in the parent's front.
    pub places: Vec<u32>,
    pub children: Lists<u32>,
    /// Ranges of fronts that need nothing from outside themselves, and the fronts above them.
    pub tasks: Vec<Range<usize>>,
    pub top: Vec<usize>,
}

/// The part of the factor that a thread may write, with the first tile and column of that part.
struct Share<'a> {
    tiles: &'a mut [Tile],
    first_tile: usize,
    pivots: &'a mut [f64],
    first_column: usize,
}

impl Fronts {
    /// Shares the fronts out between tasks, and finds room for their updates. The last workspace is
    /// that of the top. `None` if memory runs out.
    pub fn plan(&mut self) -> Option<Vec<Workspace>> {
        let count = self.list.len();
        let mut work: Vec<f64> = self.list.iter().map(Front::work).collect();
        let total: f64 = work.iter().sum();
        let (mut first, mut side): (Vec<_>, _) = ((0..count).collect(), vec![0; count]);
        for front in 0..count {
            for &child in self.children.of(front) {
                work[front] += work[child as usize];
                first[front] = first[front].min(first[child as usize]);
            }
        }
        for front in (0..count).rev() {
            self.children.of(front).iter().for_each(|&k| side[k as usize] = 1 - side[front]);
        }
        let (mut end, mut taken) = (count, 0.0);
        while let Some(front) = end.checked_sub(1) {
            end = front;
            if total < PARALLEL_WORK || work[front] > TASK_SHARE * total {
                self.top.push(front);
                continue;
            }
            end = first[front];
            taken += work[front];
            match self.tasks.last_mut() {
                Some(task) if task.start == front + 1 && taken <= TASK_SHARE * total => {
                    task.start = end
                }
                _ => {
                    self.tasks.push(end..front + 1);
                    taken = work[front];
                }
            }
        }
        self.tasks.reverse();
        self.top.reverse();

        let groups = self.tasks.iter().map(|task| task.clone().collect()).chain([self.top.clone()]);
        let mut spaces = Vec::new();
        for (number, group) in groups.enumerate() {
            let (mut used, mut most, mut width) = ([0; 2], [0; 2], 0);
            for k in group {
                let front = &mut self.list[k];
                (front.workspace, front.stack, front.update) = (number, side[k], used[side[k]]);
                used[side[k]] += front.update_size();
                most[side[k]] = most[side[k]].max(used[side[k]]);
                width = width.max(front.columns.len());
                for child in self.children.of(k).iter().map(|&child| &self.list[child as usize]) {
                    if child.workspace == number {
                        used[child.stack] -= child.update_size();
                    }
                }
            }
            let stacks = [panel::tiles(most[0])?, panel::tiles(most[1])?];
            spaces.push(Workspace { stacks, weights: panel::tiles(width)? });
        }
        Some(spaces)
    }

    /// The tasks are the same on any number of threads, and so is the result.
    pub fn factorize(&self, tiles: &mut [Tile], pivots: &mut [f64], spaces: &mut [Workspace]) {
        let Some((own, others)) = spaces.split_last_mut() else { return };
        self.run_tasks(
            &self.tasks,
            Share { tiles, first_tile: 0, pivots, first_column: 0 },
            others,
        );
        let share = Share { tiles, first_tile: 0, pivots, first_column: 0 };
        self.run(self.top.iter().copied(), share, own, others);
    }

    fn run_tasks(&self, tasks: &[Range<usize>], share: Share, spaces: &mut [Workspace]) {
        match tasks {
            [] => {}
            [task] => self.run(task.clone(), share, &mut spaces[0], &[]),
            _ => {
                let (early, late) = tasks.split_at(tasks.len() / 2);
                let (early_spaces, late_spaces) = spaces.split_at_mut(early.len());
                let middle = &self.list[late[0].start];
                let (first_tile, first_column) = (middle.panel, middle.columns.start);
                let tiles = share.tiles.split_at_mut(first_tile - share.first_tile);
                let pivots = share.pivots.split_at_mut(first_column - share.first_column);
                let early_share = Share { tiles: tiles.0, pivots: pivots.0, ..share };
                let late_share =
                    Share { tiles: tiles.1, first_tile, pivots: pivots.1, first_column };
                rayon::join(
                    || self.run_tasks(early, early_share, early_spaces),
                    || self.run_tasks(late, late_share, late_spaces),
                );
            }
        }
    }

    fn run(
        &self,
        fronts: impl Iterator<Item = usize>,
        share: Share,
        space: &mut Workspace,
        finished: &[Workspace],
    ) {
        for k in fronts {
            let front = &self.list[k];
            let (width, height) = (front.columns.len(), front.update_height());
            let tiles = &mut share.tiles[front.panel - share.first_tile..][..front.tiles() * width];
            let pivots = &mut share.pivots[front.columns.start - share.first_column..][..width];
            let [even, odd] = &mut space.stacks;
            let (own, other) = if front.stack == 0 { (even, &*odd) } else { (odd, &*even) };
            let update = &mut own[front.update..][..front.update_size()];
            let children = self.children.of(k).iter().map(|&child| {
                let child = &self.list[child as usize];
                let space = finished.get(child.workspace);
                (child, space.map_or(other, |space| &space.stacks[child.stack]))
            });

            let flat = tiles.as_flattened_mut();
            for (child, stack) in children.clone() {
                for (places, column) in self.columns_of(child, stack) {
                    if places[0] as usize >= width {
                        break;
                    }
                    for (&row, value) in places.iter().zip(column) {
                        flat[panel::position(row as usize, places[0] as usize, width)] += value;
                    }
                }
            }
            let scratch = &mut space.weights;
            Kernel::Factorize { panel: tiles, pivots, scratch }.run();
            let rows = &tiles[tiles.len() - height * width..];
            Kernel::Update { rows, pivots, scratch, out: update }.run();
            let (flat, skipped) = (update.as_flattened_mut(), width - width % LANES);
            for (child, stack) in children {
                for (places, column) in self.columns_of(child, stack) {
                    if places[0] as usize >= width {
                        let target = &mut flat[(places[0] as usize - skipped) * height * LANES..];
                        for (&row, value) in places.iter().zip(column) {
                            target[row as usize - skipped] += value;
                        }
                    }
                }
            }
        }
    }

    /// Each column of a front's update from its diagonal down, with its rows' places in the parent.
    fn columns_of<'a>(
        &'a self,
        front: &Front,
        stack: &'a [Tile],
    ) -> impl Iterator<Item = (&'a [u32], &'a [f64])> {
        let (places, update) =
            (&self.places[front.below.clone()], stack[front.update..].as_flattened());
        let (first, stride) = (front.columns.len() % LANES, LANES * front.update_height() + 1);
        (0..places.len()).map(move |k| (&places[k..], &update[(first + k) * stride..]))
    }

    /// Forward substitution. `local` has room for the rows of any front.
    pub fn forward(&self, tiles: &[Tile], x: &mut [f64], local: &mut [Tile]) {
        for front in &self.list {
            let (width, local) = (front.columns.len(), &mut local[..front.tiles()]);
            self.gather(front, x, local);
            Kernel::Forward { panel: &tiles[front.panel_tiles()], width, x: local }.run();
            let (own, below) = local.as_flattened().split_at(width);
            x[front.columns.clone()].copy_from_slice(own);
            for (&row, value) in self.rows[front.below.clone()].iter().zip(below) {
                x[row as usize] = *value;
            }
        }
    }

    /// Back substitution. `local` has room for the rows of any front, and a tile for each column.
    pub fn backward(&self, tiles: &[Tile], x: &mut [f64], local: &mut [Tile]) {
        for front in self.list.iter().rev() {
            let (width, (local, scratch)) =
                (front.columns.len(), local.split_at_mut(front.tiles()));
            self.gather(front, x, local);
            Kernel::Backward { panel: &tiles[front.panel_tiles()], width, x: local, scratch }.run();
            x[front.columns.clone()].copy_from_slice(&local.as_flattened()[..width]);
        }
    }

    fn gather(&self, front: &Front, x: &[f64], local: &mut [Tile]) {
        local[front.tiles() - 1] = [0.0; LANES];
        let (own, below) = local.as_flattened_mut().split_at_mut(front.columns.len());
        own.copy_from_slice(&x[front.columns.clone()]);
        for (value, &row) in below.iter_mut().zip(&self.rows[front.below.clone()]) {
            *value = x[row as usize];
        }
    }
}
