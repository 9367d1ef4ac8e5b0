//! The words of Verilog, which the reader needs too.

use std::sync::LazyLock;

use rustc_hash::FxHashSet;

/// Whether Verilog-2005 reserves the word.
pub(crate) fn is_reserved(word: &str) -> bool {
    static RESERVED: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| VERILOG.split_ascii_whitespace().collect());
    // Most names in a netlist have digits or capitals; this spares them the search.
    word.bytes().rev().all(|byte| matches!(byte, b'a'..=b'z' | b'0' | b'1'))
        && RESERVED.contains(word)
}

/// Whether the word opens something in SystemVerilog. Older netlists use such words as names.
pub(crate) fn opens_system_verilog(word: &str) -> bool {
    static OPENING: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| SYSTEM_VERILOG.split_ascii_whitespace().collect());
    word.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'_' | b'0')) && OPENING.contains(word)
}

/// Whether a name needs no escape, unless it is reserved.
pub(crate) fn is_plain_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$'))
}

const VERILOG: &str = "always and assign automatic begin buf bufif0 bufif1 case casex casez cmos
    deassign default defparam disable edge else end endcase endfunction endgenerate endmodule
    endprimitive endspecify endtable endtask event for force forever fork function generate genvar
    highz0 highz1 if ifnone initial inout input integer join large localparam macromodule medium
    module nand negedge nmos nor not notif0 notif1 or output parameter pmos posedge primitive pull0
    pull1 pulldown pullup rcmos real realtime reg release repeat rnmos rpmos rtran rtranif0 rtranif1
    scalared signed small specify specparam strong0 strong1 supply0 supply1 table task time tran
    tranif0 tranif1 tri tri0 tri1 triand trior trireg unsigned uwire vectored wait wand weak0 weak1
    while wire wor xnor xor";

const SYSTEM_VERILOG: &str = "alias always_comb always_ff always_latch assert assume bind bit break
    byte checker class clocking config const continue cover covergroup do enum export final foreach
    import inside int interface let logic longint modport package priority program property restrict
    return sequence shortint static string struct timeprecision timeunit type typedef union unique
    unique0 var void";
