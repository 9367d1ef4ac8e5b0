//! Topological order without recursion, and without first building a graph.

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    New,
    OnPath,
    Done,
}

/// Orders `0..count` so that each item follows those that `before` pushes for it, or returns the
/// items of a cycle. Items stay close to their users, which is good for caches.
pub(crate) fn topological(
    count: usize,
    before: impl Fn(usize, &mut Vec<usize>),
) -> Result<Vec<usize>, Vec<usize>> {
    let mut marks = vec![Mark::New; count];
    let mut order = Vec::with_capacity(count);
    let mut waiting: Vec<usize> = Vec::new();
    // Each item on the path, with the height of `waiting` under its own entries.
    let mut path: Vec<(usize, usize)> = Vec::new();
    for root in 0..count {
        waiting.push(root);
        loop {
            while let Some((item, _)) = path.pop_if(|&mut (_, height)| height == waiting.len()) {
                marks[item] = Mark::Done;
                order.push(item);
            }
            let Some(item) = waiting.pop() else { break };
            match marks[item] {
                Mark::Done => {}
                Mark::OnPath => {
                    let items = path.iter().map(|&(item, _)| item);
                    return Err(items.skip_while(|&other| other != item).collect());
                }
                Mark::New => {
                    marks[item] = Mark::OnPath;
                    path.push((item, waiting.len()));
                    before(item, &mut waiting);
                }
            }
        }
    }
    Ok(order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_chain_is_ordered_and_a_cycle_is_found() {
        const LENGTH: usize = 1_000_000;
        let order =
            topological(LENGTH, |i, before| before.extend((i + 1 < LENGTH).then_some(i + 1)));
        assert!(order.unwrap().into_iter().eq((0..LENGTH).rev()));
        assert_eq!(topological(4, |i, before| before.push([1, 2, 3, 1][i])), Err(vec![1, 2, 3]));
    }
}
