//! Compiled code.

use super::Syntax;

/// An instruction. Operands are on a stack, and local variables in a chain of frames on the heap.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// Pushes one of [`Program::constants`].
    Constant(usize),
    /// Pushes the value of an expression that has none.
    Unspecified,
    /// Pushes a variable, given how many frames out it is and its slot there.
    Local(u32, u32),
    /// Pops a value into such a variable.
    SetLocal(u32, u32),
    /// Pushes one of [`Program::globals`].
    Global(usize),
    /// Pops a value into a global that already has one.
    SetGlobal(usize),
    /// Pops a value into a global.
    Define(usize),
    /// Pushes a closure of one of [`Program::procedures`] over the current frame.
    Closure(usize),
    /// Pops this many values into a new frame.
    Enter(usize),
    /// Makes a new frame of this many variables that have no value yet.
    EnterUnassigned(usize),
    /// Goes back to the enclosing frame.
    Leave,
    /// Drops the top of the stack.
    Pop,
    /// Pushes a copy of the top of the stack.
    Duplicate,
    /// Continues at an instruction.
    Jump(usize),
    /// Pops a value, and jumps if it is `#f`.
    JumpIfFalse(usize),
    /// Pops a value, and jumps unless it is `#f`.
    JumpIfTrue(usize),
    /// Pops a procedure, and calls it with this many values from the stack.
    Call(usize),
    /// The same, but a closure takes the place of the running one.
    TailCall(usize),
    /// Returns to the caller with the top of the stack, or ends the program.
    Return,
}

/// The code of a `lambda`.
#[derive(Debug)]
pub struct Procedure {
    /// What errors call it.
    pub name: String,
    /// Its first instruction.
    pub entry: usize,
    /// How many arguments it needs.
    pub required: usize,
    /// Whether it takes any others as a list.
    pub has_rest: bool,
}

/// A whole program, which starts at its first instruction.
#[derive(Debug, Default)]
pub struct Program {
    /// The instructions.
    pub code: Vec<Op>,
    /// The source line of each instruction.
    pub lines: Vec<u32>,
    /// The instructions before this one are the prelude's, and their lines mean nothing to a user.
    pub prelude_end: usize,
    /// Every `lambda`.
    pub procedures: Vec<Procedure>,
    /// Every literal.
    pub constants: Vec<Syntax>,
    /// The names of the global variables.
    pub globals: Vec<String>,
}
