// Runs the system for CYCLES cycles or until its program ends, prints its console, and dumps its ports
// to run.vcd. With UPSETS, a bit of the word on the bus is inverted every so many cycles, but never
// two of one word.
module bench;
  parameter CYCLES = 1000;
  localparam RESET_CYCLES = 10;

  reg clk = 0;
  integer cycle = 0;
  wire resetn = cycle >= RESET_CYCLES;
  wire trap, console_valid, bus_valid;
  wire [7:0] console;
  wire [31:0] bus_address, bus_data;
  wire [3:0] bus_strobes;

  system dut (
      .clk(clk),
      .resetn(resetn),
      .trap(trap),
      .console_valid(console_valid),
      .console(console),
      .bus_valid(bus_valid),
      .bus_address(bus_address),
      .bus_strobes(bus_strobes),
      .bus_data(bus_data)
  );

  initial begin
    $dumpfile("run.vcd");
    $dumpvars(0, dut.clk, dut.resetn, dut.trap, dut.console_valid, dut.console);
    $dumpvars(0, dut.bus_valid, dut.bus_address, dut.bus_strobes, dut.bus_data);
    forever #5 clk = !clk;
  end

  always @(posedge clk) begin
    cycle <= cycle + 1;
    if (resetn && console_valid) $write("%c", console);
    if (cycle + 1 == CYCLES || resetn && trap) $finish;
  end

`ifdef UPSETS
  reg [(1<<16)-1:0] was_hit = 0;
  wire [15:0] word = bus_address[17:2];
  always @(negedge clk)
    if (resetn && bus_valid && cycle % `UPSETS == 0 && !was_hit[word]) begin
      was_hit[word] = 1;
      dut.ram[word] = dut.ram[word] ^ 1 << cycle % $bits(dut.ram[0]);
    end
`endif
endmodule
