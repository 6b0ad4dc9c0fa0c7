//! Drops the steps whose results nothing needs, and fuses multiplications into additions.

use simile_simd::Kernel;

use crate::code::{Code, Node, Op, Step, Value};

/// Returns how often each variable is read.
pub fn tidy(code: &mut Code) -> Vec<u32> {
    // A loop's body can make a variable live that an earlier sweep has passed, so sweep until nothing changes.
    let mut reads = vec![0; code.registers];
    loop {
        let mut sweep = Sweep { earlier: &reads, reads: vec![0; code.registers] };
        code.outputs.iter().for_each(|&output| sweep.reads[output] += 1);
        sweep.nodes(&code.nodes);
        if sweep.reads == reads {
            break;
        }
        reads = sweep.reads;
    }
    prune(&mut code.nodes, &reads);
    reads
}

fn is_kept(step: &Step) -> bool {
    matches!(step.op, Op::Require(_))
}

/// Counts the reads of each variable by the steps that are known to be needed.
struct Sweep<'a> {
    earlier: &'a [u32],
    reads: Vec<u32>,
}

impl Sweep<'_> {
    fn is_live(&self, variable: Option<usize>) -> bool {
        variable.is_some_and(|id| self.reads[id] + self.earlier[id] > 0)
    }

    fn read(&mut self, values: impl IntoIterator<Item = Value>) {
        values.into_iter().filter_map(Value::lanes).for_each(|id| self.reads[id] += 1);
    }

    /// A region is always kept, since a loop that computes nothing may still fail to end.
    fn nodes(&mut self, nodes: &[Node]) {
        for node in nodes.iter().rev() {
            match node {
                Node::Step(step) if is_kept(step) || self.is_live(Some(step.out)) => {
                    self.read(step.args.iter().copied())
                }
                Node::Step(_) => {}
                Node::Region(region) => {
                    self.read(region.repeat.iter().flat_map(|repeat| [repeat.again, repeat.doomed]));
                    self.read([region.enter]);
                    for carried in &region.carried {
                        if self.is_live(carried.last) || self.is_live(carried.current) {
                            self.read(carried.first.into_iter().chain([carried.next]));
                        }
                    }
                    self.nodes(&region.body);
                }
            }
        }
    }
}

fn prune(nodes: &mut Vec<Node>, reads: &[u32]) {
    for mut node in std::mem::take(nodes) {
        match &mut node {
            Node::Step(step) if reads[step.out] == 0 && !is_kept(step) => continue,
            Node::Step(step) => {
                step.fleeting = false;
                fuse(nodes, step, reads);
            }
            Node::Region(region) => {
                region.carried.retain_mut(|carried| {
                    carried.current = carried.current.filter(|&id| reads[id] > 0);
                    carried.last = carried.last.filter(|&id| reads[id] > 0);
                    carried.current.or(carried.last).is_some()
                });
                prune(&mut region.body, reads);
            }
        }
        if let Some(Node::Step(latest)) = nodes.last_mut() {
            let reads_it = matches!(&node, Node::Step(step) if step.args.contains(&Value::Lanes(latest.out)));
            latest.fleeting = reads_it && reads[latest.out] == 1;
        }
        nodes.push(node);
    }
}

/// Merges the latest node into `sum` if it is a product that only `sum` reads.
fn fuse(nodes: &mut Vec<Node>, sum: &mut Step, reads: &[u32]) {
    if let Some(Node::Step(product)) = nodes.last()
        && (product.op, sum.op) == (Op::Apply(Kernel::Mul), Op::Apply(Kernel::Add))
        && reads[product.out] == 1
        && let Some(side) = sum.args.iter().position(|&arg| arg == Value::Lanes(product.out))
    {
        sum.args = vec![product.args[0], product.args[1], sum.args[1 - side]];
        sum.op = Op::Apply(Kernel::MulAdd);
        nodes.pop();
    }
}
