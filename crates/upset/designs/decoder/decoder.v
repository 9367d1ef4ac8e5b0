// An RV32IM instruction decoder between two pipeline registers.
//
// An instruction that is offered in one cycle is on the outputs two cycles later. `stall` holds
// both stages, and `flush` empties them. The reset is synchronous. An output that the instruction
// does not use is 0, so a wrong bit shows only where the next stage would act on it.
module decoder (
    input         clk,
    input         rst,
    input         stall,
    input         flush,
    input         fetch_valid,
    input  [31:2] fetch_pc,
    input  [31:0] fetch_instruction,
    output        valid,
    // What to do: at most one of these is set. FENCE sets none.
    output        alu,        // rd = rs1 OP (rs2 or immediate); for LUI, rs1 is x0
    output        multiply,   // the M extension, division included
    output        load,
    output        store,
    output        branch,
    output        jump,       // to `target`, or to rs1 + immediate if it reads rs1
    output        add_pc,     // AUIPC: rd = target
    output        ecall,
    output        ebreak,
    output        illegal,    // `immediate` holds the instruction
    output [3:0]  operation,  // funct3, under the bit that makes SUB and SRA
    // Operands
    output        reads_rs1,
    output        reads_rs2,
    output        writes_rd,
    output [4:0]  rs1,
    output [4:0]  rs2,
    output [4:0]  rd,
    output        forward_rs1,  // the instruction before this one writes that register
    output        forward_rs2,
    output [31:0] immediate,
    output [31:0] target,       // pc + immediate
    output [31:2] return_pc     // after a jump, or at a trap
);
    localparam [6:0] LOAD = 7'h03, FENCE = 7'h0f, OP_IMM = 7'h13, AUIPC = 7'h17, STORE = 7'h23,
                     OP = 7'h33, LUI = 7'h37, BRANCH = 7'h63, JALR = 7'h67, JAL = 7'h6f;

    // The fetched instruction.
    reg        fetched;
    reg [31:2] pc;
    reg [31:0] word;

    wire [6:0] opcode = word[6:0];
    wire [2:0] funct3 = word[14:12];
    wire [6:0] funct7 = word[31:25];

    wire shifts      = funct3[1:0] == 2'b01;
    wire alternate   = funct7 == 7'h20 && (funct3 == 3'd5 || (funct3 == 3'd0 && opcode == OP));
    wire is_op       = opcode == OP && (funct7 == 7'h00 || alternate);
    wire is_op_imm   = opcode == OP_IMM && (!shifts || funct7 == 7'h00 || alternate);
    wire is_multiply = opcode == OP && funct7 == 7'h01;
    wire is_load     = opcode == LOAD && funct3 != 3'd3 && funct3 < 3'd6;
    wire is_store    = opcode == STORE && funct3 < 3'd3;
    wire is_branch   = opcode == BRANCH && funct3[2:1] != 2'b01;
    wire is_jalr     = opcode == JALR && funct3 == 3'd0;
    wire is_jal      = opcode == JAL;
    wire is_lui      = opcode == LUI;
    wire is_auipc    = opcode == AUIPC;
    wire is_fence    = opcode == FENCE && funct3 == 3'd0;
    wire is_ecall    = word == 32'h00000073;
    wire is_ebreak   = word == 32'h00100073;

    wire uses_rs2   = is_op | is_multiply | is_store | is_branch;
    wire uses_rs1   = uses_rs2 | is_op_imm | is_load | is_jalr;
    wire uses_rd    = (uses_rs1 & !is_store & !is_branch) | is_jal | is_lui | is_auipc;
    wire is_illegal = !(uses_rs1 | uses_rd | is_fence | is_ecall | is_ebreak);

    wire [31:0] constant =
          is_illegal          ? word
        : is_store            ? {{20{word[31]}}, word[31:25], word[11:7]}
        : is_branch           ? {{20{word[31]}}, word[7], word[30:25], word[11:8], 1'b0}
        : is_jal              ? {{12{word[31]}}, word[19:12], word[20], word[30:21], 1'b0}
        : is_lui || is_auipc  ? {word[31:12], 12'd0}
        : is_op_imm && shifts ? {27'd0, word[24:20]}
        :                       {{20{word[31]}}, word[31:20]};

    // The decoded instruction.
    reg        d_valid;
    reg        d_alu, d_multiply, d_load, d_store, d_branch, d_jump, d_add_pc;
    reg        d_ecall, d_ebreak, d_illegal;
    reg        d_reads_rs1, d_reads_rs2, d_writes_rd, d_forward_rs1, d_forward_rs2;
    reg [3:0]  d_operation;
    reg [4:0]  d_rs1, d_rs2, d_rd;
    reg [31:0] d_immediate;
    reg [31:2] d_pc;

    always @(posedge clk) begin
        if (rst || flush) begin
            fetched <= 1'b0;
            d_valid <= 1'b0;
        end else if (!stall) begin
            fetched <= fetch_valid;
            d_valid <= fetched;
        end
    end

    always @(posedge clk) if (!stall) begin
        pc            <= fetch_pc;
        word          <= fetch_instruction;
        d_alu         <= is_op | is_op_imm | is_lui;
        d_multiply    <= is_multiply;
        d_load        <= is_load;
        d_store       <= is_store;
        d_branch      <= is_branch;
        d_jump        <= is_jal | is_jalr;
        d_add_pc      <= is_auipc;
        d_ecall       <= is_ecall;
        d_ebreak      <= is_ebreak;
        d_illegal     <= is_illegal;
        d_operation   <= uses_rs1 ? {alternate && (is_op || is_op_imm), funct3} : 4'd0;
        d_reads_rs1   <= uses_rs1;
        d_reads_rs2   <= uses_rs2;
        d_writes_rd   <= uses_rd && word[11:7] != 5'd0;
        d_rs1         <= word[19:15];
        d_rs2         <= word[24:20];
        d_rd          <= word[11:7];
        d_forward_rs1 <= writes_rd && d_rd == word[19:15];
        d_forward_rs2 <= writes_rd && d_rd == word[24:20];
        d_immediate   <= constant;
        d_pc          <= pc;
    end

    assign valid     = d_valid;
    assign alu       = d_valid & d_alu;
    assign multiply  = d_valid & d_multiply;
    assign load      = d_valid & d_load;
    assign store     = d_valid & d_store;
    assign branch    = d_valid & d_branch;
    assign jump      = d_valid & d_jump;
    assign add_pc    = d_valid & d_add_pc;
    assign ecall     = d_valid & d_ecall;
    assign ebreak    = d_valid & d_ebreak;
    assign illegal   = d_valid & d_illegal;
    assign reads_rs1 = d_valid & d_reads_rs1;
    assign reads_rs2 = d_valid & d_reads_rs2;
    assign writes_rd = d_valid & d_writes_rd;

    wire traps          = ecall | ebreak | illegal;
    wire uses_immediate = (alu & !d_reads_rs2) | load | store | (jump & d_reads_rs1) | illegal;
    wire uses_target    = branch | add_pc | (jump & !d_reads_rs1);

    assign operation   = alu | multiply | load | store | branch ? d_operation : 4'd0;
    assign rs1         = reads_rs1 ? d_rs1 : 5'd0;
    assign rs2         = reads_rs2 ? d_rs2 : 5'd0;
    assign rd          = writes_rd ? d_rd : 5'd0;
    assign forward_rs1 = reads_rs1 & d_forward_rs1;
    assign forward_rs2 = reads_rs2 & d_forward_rs2;
    assign immediate   = uses_immediate ? d_immediate : 32'd0;
    assign target      = uses_target ? {d_pc, 2'b00} + d_immediate : 32'd0;
    assign return_pc   = traps ? d_pc : jump & d_writes_rd ? d_pc + 30'd1 : 30'd0;
endmodule
