//! Runs several light steps on a few rows at a time, handing each result to the next step in machine registers.
//!
//! This file turns steps into instructions, and `run` carries them out.

mod run;

pub(crate) use run::Run;

use crate::Kernel;
use crate::register::Register;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(usize),
    /// A position among the shared values of a run.
    Shared(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// A kernel that [`Chain::takes`].
    Apply(Kernel),
    /// Passes only the rows in which a comparison is true, rather than false or NaN. It has no result.
    Require(Kernel),
    /// The variates that are reserved in this pool.
    Take(usize),
}

#[derive(Clone, Debug)]
pub struct Link {
    pub action: Action,
    pub args: Vec<Operand>,
    /// The register of the result.
    pub out: usize,
    /// Whether nothing reads the result but one argument of the next link, so that it need not be stored.
    pub fleeting: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Chain {
    instructions: Vec<Instruction>,
    requires: bool,
    /// How many registers and shared values the instructions need.
    registers: usize,
    shared: usize,
}

/// Works on the *held* value, which is the latest result, and on up to two other operands.
#[derive(Clone, Copy, Debug)]
struct Instruction {
    opcode: u16,
    /// The offset of the register in which the result is stored, or `NOWHERE`.
    out: u32,
    others: [u32; 2],
}

const NOWHERE: u32 = u32::MAX;

const LOAD: u16 = 0;
const LOAD_SHARED: u16 = 1;
const TAKE: u16 = 2;
const KEEP: u16 = 3;
/// A form is four times the position of the held argument, plus a bit for each other one that is shared.
const FORMS: u16 = 12;
/// No kernel has a higher number.
const KERNELS: u16 = 48;

const fn applying(kernel: Kernel, form: u16) -> u16 {
    assert!((kernel as u16) < KERNELS);
    KEEP + 1 + kernel as u16 * FORMS + form
}

const fn requiring(kernel: Kernel, form: u16) -> u16 {
    KERNELS * FORMS + applying(kernel, form)
}

/// How many arguments a kernel has, if it is light enough to be a link.
fn arity(kernel: Kernel) -> Option<usize> {
    use Kernel::*;
    match kernel {
        Copy | Abs | Sqrt | Floor | Round | Scale | InverseScale => Some(1),
        Add | Sub | Mul | Div | Min | Max | Less | LessEq | Eq | NotEq | And | Or | Chance | Taint => Some(2),
        Select | MulAdd => Some(3),
        _ => None,
    }
}

impl Chain {
    /// Whether a kernel is light enough to be a link.
    pub fn takes(kernel: Kernel) -> bool {
        arity(kernel).is_some()
    }

    pub fn new(links: &[Link]) -> Self {
        let (mut chain, mut held) = (Self::default(), None);
        for (index, link) in links.iter().enumerate() {
            let mut instruction = match link.action {
                Action::Take(pool) => Instruction::new(TAKE, [narrow(pool), 0]),
                Action::Apply(kernel) | Action::Require(kernel) => chain.prepare(link, kernel, held),
            };
            held = Some(Operand::Register(link.out));
            if let Action::Require(_) = link.action {
                // Its masks need the machine registers.
                (chain.requires, held) = (true, None);
            } else if !link.fleeting || index + 1 == links.len() {
                instruction.out = chain.place(Operand::Register(link.out));
            }
            chain.instructions.push(instruction);
        }
        chain
    }

    /// A register's offset in bytes, or a shared value's position.
    fn place(&mut self, operand: Operand) -> u32 {
        let (count, index, size) = match operand {
            Operand::Register(register) => (&mut self.registers, register, size_of::<Register>()),
            Operand::Shared(index) => (&mut self.shared, index, 1),
        };
        *count = (*count).max(index.saturating_add(1));
        narrow(index.saturating_mul(size))
    }

    /// Loads one of the arguments, unless one is held, and returns the instruction that is to follow.
    fn prepare(&mut self, link: &Link, kernel: Kernel, held: Option<Operand>) -> Instruction {
        assert_eq!(arity(kernel), Some(link.args.len()));
        let is_shared = |arg: Operand| matches!(arg, Operand::Shared(_));
        let position = link.args.iter().position(|&arg| Some(arg) == held).unwrap_or_else(|| {
            let position = link.args.iter().position(|&arg| !is_shared(arg)).unwrap_or(0);
            let (arg, place) = (link.args[position], self.place(link.args[position]));
            self.instructions
                .push(Instruction::new(if is_shared(arg) { LOAD_SHARED } else { LOAD }, [place, 0]));
            position
        });
        let (mut form, mut others) = (4 * position as u16, [0; 2]);
        let rest = link.args[..position].iter().chain(&link.args[position + 1..]);
        for (slot, &arg) in rest.enumerate() {
            others[slot] = self.place(arg);
            form |= u16::from(is_shared(arg)) << slot;
        }
        match link.action {
            Action::Require(_) => Instruction::new(requiring(kernel, form), others),
            _ if kernel == Kernel::Copy => Instruction::new(KEEP, others),
            _ => Instruction::new(applying(kernel, form), others),
        }
    }
}

fn narrow(place: usize) -> u32 {
    u32::try_from(place).expect("a body has at most 100,000 names, numbers and symbols")
}

impl Instruction {
    fn new(opcode: u16, others: [u32; 2]) -> Self {
        Self { opcode, out: NOWHERE, others }
    }
}
