//! How work is shared out among tasks.

/// Gives where each task's share of the work ends, as a fraction of all the work.
///
/// Tasks are taken in order, so each round of them is smaller than the one before: large ones
/// first keep their number low, and small ones last let the workers finish together.
fn share_fractions(tasks: usize, lanes: usize) -> Vec<f64> {
    let rounds = tasks.div_ceil(lanes);
    let mut sum = 0;
    let add_share = |task: usize| {
        sum += rounds - task / lanes;
        sum
    };
    let ends: Vec<usize> = (0..tasks).map(add_share).collect();
    ends.into_iter()
        .map(|end| end as f64 / sum as f64)
        .collect()
}

/// Works like [`share_ends`] for units of equal weight, without looking at each.
pub fn even_share_ends(units: usize, tasks: usize, lanes: usize) -> Vec<usize> {
    let shares = share_fractions(tasks.min(units), lanes).into_iter();
    let mut ends: Vec<usize> = shares
        .map(|end| (end * units as f64).ceil() as usize)
        .collect();
    ends.dedup();
    ends
}

/// Groups weighted units into shares for `tasks` tasks, and gives the end of each share. No share
/// is empty, so there are fewer shares only if there are fewer units.
pub fn share_ends(
    weights: impl Iterator<Item = u64> + Clone,
    tasks: usize,
    lanes: usize,
) -> Vec<usize> {
    let (units, total) = weights.clone().fold((0, 0), |(units, sum), weight| {
        (units + 1, sum + u128::from(weight))
    });
    let tasks = tasks.min(units);
    let (targets, mut ends) = (share_fractions(tasks, lanes), Vec::with_capacity(tasks));
    let mut before = 0;
    for (index, weight) in weights.enumerate() {
        let tasks_after = tasks - ends.len() - 1;
        // A unit belongs to the task in whose share its middle lies.
        let is_beyond =
            (before + u128::from(weight / 2)) as f64 >= targets[ends.len()] * total as f64;
        if index > 0 && tasks_after > 0 && (is_beyond || units - index == tasks_after) {
            ends.push(index);
        }
        before += u128::from(weight);
    }
    ends.extend((units > 0).then_some(units));
    ends
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_shrink_and_are_even_within() {
        assert_eq!(
            share_ends(std::iter::repeat_n(1, 120), 6, 2),
            [30, 60, 80, 100, 110, 120]
        );
    }

    #[test]
    fn a_heavy_unit_is_a_task_of_its_own() {
        assert_eq!(
            share_ends([1, 1, 1, 100, 1, 1].into_iter(), 3, 3),
            [3, 4, 6]
        );
    }

    #[test]
    fn no_task_is_empty_and_no_unit_is_lost() {
        for units in 0..12usize {
            for tasks in 1..15 {
                let ends = share_ends((0..units as u64).map(|n| n * n % 7 * 9 + 1), tasks, 2);
                assert_eq!(ends.len(), tasks.min(units));
                assert!(ends.is_sorted_by(|a, b| a < b) && ends.first() != Some(&0));
                assert_eq!(ends.last().copied().unwrap_or(0), units);
            }
        }
    }
}
