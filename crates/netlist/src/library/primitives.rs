//! Models of the common Xilinx and iCE40 primitives, as Verilog text.

/// One module for each primitive.
pub(crate) fn verilog() -> String {
    let mut text = String::new();
    let mut module = |name: &str, parameters: &str, ports: &str, body: &str| {
        text += &format!("module {name} #({parameters}) ({ports}); {body} endmodule\n");
    };
    xilinx_logic(&mut module);
    xilinx_storage(&mut module);
    ice40(&mut module);
    text
}

/// The inputs that the vendor's model of a primitive reads as a level while they are left open.
pub(crate) fn defaults(name: &str) -> Vec<(String, Vec<bool>)> {
    let pins: &[(&str, bool)] = match name {
        "CARRY4" | "CARRY8" => &[("CI", false), ("CYINIT", false), ("CI_TOP", false)],
        _ if name.starts_with("SB_DFF") => &[("E", true)],
        _ => &[],
    };
    pins.iter().map(|&(pin, level)| (pin.to_owned(), vec![level])).collect()
}

/// Whether a parameter only tells a vendor's tools where to put a primitive, or how to simulate it.
pub(crate) fn is_placement(parameter: &str) -> bool {
    ["LOC", "BEL", "RLOC", "XON", "MSGON", "SOFT_HLUTNM", "HLUTNM", "LUTNM"].contains(&parameter)
}

/// Takes a module's name, parameters, ports and body.
type Add<'a> = &'a mut dyn FnMut(&str, &str, &str, &str);

fn xilinx_logic(add: Add) {
    for width in 1..=6 {
        let pins: Vec<String> = (0..width).map(|pin| format!("I{pin}")).collect();
        let row = pins.iter().rev().cloned().collect::<Vec<_>>().join(", ");
        let (table, pins) =
            (format!("parameter [{}:0] INIT = 0", (1 << width) - 1), pins.join(", "));
        let body = |output| format!("assign {output} = INIT[{{{row}}}];");
        add(&format!("LUT{width}"), &table, &format!("output O, input {pins}"), &body("O"));
        if width == 6 {
            let body = body("O6") + " assign O5 = INIT[{I4, I3, I2, I1, I0}];";
            add("LUT6_2", &table, &format!("output O6, O5, input {pins}"), &body);
        }
    }
    for name in ["MUXF5", "MUXF6", "MUXF7", "MUXF8", "MUXF9"] {
        add(name, "", "output O, input I0, I1, S", "assign O = S ? I1 : I0;");
    }
    add("MUXCY", "", "output O, input CI, DI, S", "assign O = S ? CI : DI;");
    add("XORCY", "", "output O, input CI, LI", "assign O = CI ^ LI;");
    let chain = |width: usize, carry_in: &str| {
        let stage = |bit| format!("assign C[{}] = S[{bit}] ? C[{bit}] : DI[{bit}]; ", bit + 1);
        let stages: String = (0..width).map(stage).collect();
        format!(
            "wire [{width}:0] C; assign C[0] = {carry_in}, O = S ^ C, CO = C[{width}:1]; {stages}"
        )
    };
    add(
        "CARRY4",
        "",
        "output [3:0] CO, O, input CI, CYINIT, input [3:0] DI, S",
        &chain(4, "CI | CYINIT"),
    );
    let split = chain(8, "CI").replace("? C[4]", "? M").replace(
        "S ^ C",
        "S ^ {C[7:5], M, C[3:0]}, M = CARRY_TYPE == \"DUAL_CY4\" ? CI_TOP : C[4]",
    );
    let ports = "output [7:0] CO, O, input CI, CI_TOP, input [7:0] DI, S";
    add("CARRY8", "parameter CARRY_TYPE = \"SINGLE_CY8\"", ports, &split);
    let electrical = "parameter IOSTANDARD = 0, DRIVE = 0, SLEW = 0, CAPACITANCE = 0, \
        IBUF_LOW_PWR = 0, CCIO_EN = 0, IBUF_DELAY_VALUE = 0, IFD_DELAY_VALUE = 0";
    for name in ["BUF", "BUFG", "BUFH", "IBUF", "IBUFG", "OBUF"] {
        add(name, electrical, "output O, input I", "assign O = I;");
    }
    // The enable is latched while the clock is low, so that the output cannot glitch.
    add(
        "BUFGCE",
        "parameter CE_TYPE = 0, SIM_DEVICE = 0, STARTUP_SYNC = 0, \
         parameter [0:0] IS_CE_INVERTED = 0, IS_I_INVERTED = 0",
        "output O, input CE, I",
        "reg E; wire J = I ^ IS_I_INVERTED; always @* if (!J) E <= CE ^ IS_CE_INVERTED; assign O = J & E;",
    );
    add("INV", "", "output O, input I", "assign O = ~I;");
    add("GND", "", "output G", "assign G = 1'b0;");
    add("VCC", "", "output P", "assign P = 1'b1;");
}

fn xilinx_storage(add: Add) {
    for (name, pin, value) in
        [("FDRE", "R", 0), ("FDSE", "S", 1), ("FDCE", "CLR", 0), ("FDPE", "PRE", 1)]
    {
        let parameters = format!(
            "parameter [0:0] INIT = {value}, IS_C_INVERTED = 0, IS_D_INVERTED = 0, IS_{pin}_INVERTED = 0"
        );
        let ports = format!("output reg Q, input C, CE, D, {pin}");
        let forced = format!("({pin} ^ IS_{pin}_INVERTED)");
        let at_once = if pin.len() > 1 { format!(" or posedge {forced}") } else { String::new() };
        for (suffix, edge) in [("", "posedge"), ("_1", "negedge")] {
            let body = format!(
                "initial Q = INIT; always @({edge} (C ^ IS_C_INVERTED){at_once}) \
                 if {forced} Q <= {value}; else if (CE) Q <= D ^ IS_D_INVERTED;"
            );
            add(&format!("{name}{suffix}"), &parameters, &ports, &body);
        }
    }
    for (name, pin, value) in [("LDCE", "CLR", 0), ("LDPE", "PRE", 1)] {
        let body = format!(
            "initial Q = INIT; always @* if ({pin} ^ IS_{pin}_INVERTED) Q <= {value}; \
             else if ((G ^ IS_G_INVERTED) & GE) Q <= D;"
        );
        add(
            name,
            &format!("parameter [0:0] INIT = {value}, IS_G_INVERTED = 0, IS_{pin}_INVERTED = 0"),
            &format!("output reg Q, input {pin}, D, G, GE"),
            &body,
        );
    }
    for (name, address) in
        [("SRL16E", "A0, A1, A2, A3"), ("SRLC16E", "A0, A1, A2, A3"), ("SRLC32E", "[4:0] A")]
    {
        let (top, row) = if name == "SRLC32E" { (31, "A") } else { (15, "{A3, A2, A1, A0}") };
        let last = if name == "SRL16E" { String::new() } else { format!(", Q{top}") };
        let body = format!(
            "reg [{top}:0] R = INIT; assign Q = R[{row}], Q{top} = R[{top}]; \
             always @(posedge (CLK ^ IS_CLK_INVERTED)) if (CE) R <= {{R, D}};"
        );
        let parameters =
            format!("parameter [{top}:0] INIT = 0, parameter [0:0] IS_CLK_INVERTED = 0");
        add(
            name,
            &parameters,
            &format!("output Q{last}, input {address}, input CE, CLK, D"),
            &body,
        );
    }
}

fn ice40(add: Add) {
    let table = "parameter [15:0] LUT_INIT = 0";
    add(
        "SB_LUT4",
        table,
        "output O, input I0, I1, I2, I3",
        "assign O = LUT_INIT[{I3, I2, I1, I0}];",
    );
    add("SB_CARRY", "", "output CO, input I0, I1, CI", "assign CO = I0 & I1 | (I0 | I1) & CI;");
    let (from, to) = ("USER_SIGNAL_TO_GLOBAL_BUFFER", "GLOBAL_BUFFER_OUTPUT");
    add("SB_GB", "", &format!("input {from}, output {to}"), &format!("assign {to} = {from};"));
    for (polarity, edge) in [("", "posedge"), ("N", "negedge")] {
        for (enable, enable_pin, enabled) in [("", "", ""), ("E", "E, ", "if (E)")] {
            for kind in ["", "R", "S", "SR", "SS"] {
                let pin = &kind[kind.len().saturating_sub(1)..];
                let force = format!("if ({pin}) Q <= {}; else", u8::from(pin == "S"));
                let (pins, block) = match kind.len() {
                    0 => (String::new(), format!("@({edge} C) {enabled} Q <= D;")),
                    1 => (
                        format!("{pin}, "),
                        format!("@({edge} C or posedge {pin}) {force} {enabled} Q <= D;"),
                    ),
                    _ => (
                        format!("{pin}, "),
                        format!("@({edge} C) {enabled} begin {force} Q <= D; end"),
                    ),
                };
                let ports = format!("output reg Q, input C, {enable_pin}{pins}D");
                add(
                    &format!("SB_DFF{polarity}{enable}{kind}"),
                    "",
                    &ports,
                    &format!("initial Q = 0; always {block}"),
                );
            }
        }
    }
}
