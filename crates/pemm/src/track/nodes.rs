//! The pipeline as a graph of places. Node `i` is register `xi`.

use crate::cpu::place::Latch;
use crate::graph::{Graph, Node};

pub const PC: Node = Node(32);
pub const MEM_WB_RESULT: Node = Node(33);
pub const EX_MEM_RESULT: Node = Node(34);
pub const EX_MEM_DATA: Node = Node(35);
pub const ID_EX_PC: Node = Node(36);
pub const ID_EX_A: Node = Node(37);
pub const ID_EX_B: Node = Node(38);
pub const ID_EX_OPCODE: Node = Node(39);
pub const ID_EX_RD: Node = Node(40);
pub const ID_EX_RS1: Node = Node(41);
pub const ID_EX_RS2: Node = Node(42);
pub const ID_EX_IMM: Node = Node(43);
pub const IF_ID_PC: Node = Node(44);
pub const IF_ID_INSTRUCTION: Node = Node(45);

/// The sub-tokens of an instruction, in the order of [`fields`](super::units::fields).
pub const FIELDS: [Node; 5] = [ID_EX_OPCODE, ID_EX_RD, ID_EX_RS1, ID_EX_RS2, ID_EX_IMM];
/// The bits of the `id_ex` nodes in a tracker's occupancy.
pub const ID_EX: u64 = (2 << ID_EX_IMM.0) - (1 << ID_EX_PC.0);

/// The names of the nodes from [`PC`] on.
pub const NAMES: [&str; 14] = [
    "pc",
    "mem_wb.result",
    "ex_mem.result",
    "ex_mem.data",
    "id_ex.pc",
    "id_ex.a",
    "id_ex.b",
    "id_ex.opcode",
    "id_ex.rd",
    "id_ex.rs1",
    "id_ex.rs2",
    "id_ex.imm",
    "if_id.pc",
    "if_id.instruction",
];

pub fn graph() -> Graph {
    let mut graph = Graph::default();
    for index in 0..PC.0 + NAMES.len() {
        match Node(index) {
            _ if index <= PC.0 => graph.storage(),
            EX_MEM_RESULT => graph.stage(Some(MEM_WB_RESULT)),
            IF_ID_PC => graph.stage(Some(ID_EX_PC)),
            _ => graph.stage(None),
        };
    }
    graph
}

pub fn register(index: u8) -> Node {
    Node(index.into())
}

pub fn latch(latch: Latch) -> Node {
    match latch {
        Latch::Pc => PC,
        Latch::Instruction => IF_ID_INSTRUCTION,
        Latch::OperandA => ID_EX_A,
        Latch::OperandB => ID_EX_B,
        Latch::Immediate => ID_EX_IMM,
        Latch::Result => EX_MEM_RESULT,
        Latch::StoreData => EX_MEM_DATA,
        Latch::WriteBack => MEM_WB_RESULT,
    }
}
