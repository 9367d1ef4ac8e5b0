// PicoRV32 with its RAM, which holds the program, and a console. Its bus is shown too, as far as a
// memory acts on it.
module system #(
    parameter WORDS = 1 << 16
) (
    input clk,
    input resetn,
    output trap,
    output reg console_valid,
    output reg [7:0] console,
    output bus_valid,
    output [31:0] bus_address,
    output [3:0] bus_strobes,
    output [31:0] bus_data
);
  wire reads, writes;
  wire [31:0] address, wdata;
  wire [3:0] strobes;
  reg [31:0] rdata;

  picorv32 #(
      .BARREL_SHIFTER(1),
      .ENABLE_MUL(1),
      .ENABLE_DIV(1),
      .REGS_INIT_ZERO(1),
      .PROGADDR_RESET(32'h0001_0000),
      .STACKADDR(32'h0001_0000)
  ) cpu (
      .clk(clk),
      .resetn(resetn),
      .trap(trap),
      .mem_ready(1'b1),
      .mem_rdata(rdata),
      .mem_la_read(reads),
      .mem_la_write(writes),
      .mem_la_addr(address),
      .mem_la_wstrb(strobes),
      .mem_la_wdata(wdata),
      .pcpi_wr(1'b0),
      .pcpi_rd(32'd0),
      .pcpi_wait(1'b0),
      .pcpi_ready(1'b0),
      .irq(32'd0)
  );

  reg [31:0] ram[0:WORDS-1];
  integer word;
  initial begin
    for (word = 0; word < WORDS; word = word + 1) ram[word] = 0;
    $readmemh("program.hex", ram);
  end

  wire is_console = address[28];
  wire [$clog2(WORDS)-1:0] at = address[2+:$clog2(WORDS)];
  integer lane;
  always @(posedge clk) begin
    if (reads) rdata <= ram[at];
    for (lane = 0; lane < 4; lane = lane + 1)
      if (writes && !is_console && strobes[lane]) ram[at][8*lane+:8] <= wdata[8*lane+:8];
    console_valid <= writes && is_console;
    console <= writes && is_console ? wdata[7:0] : 8'd0;
  end

  assign bus_valid = reads || writes;
  assign bus_address = address & {32{bus_valid}};
  assign bus_strobes = strobes & {4{writes}};
  assign bus_data = wdata & {{8{bus_strobes[3]}}, {8{bus_strobes[2]}}, {8{bus_strobes[1]}}, {8{bus_strobes[0]}}};
endmodule
