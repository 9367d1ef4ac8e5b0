// Runs dhry.hex on the processor for CYCLES cycles, and dumps its ports to run.vcd. When the
// program has ended, a reset starts it again.
module bench;
  parameter CYCLES = 1000;
  localparam RESET_CYCLES = 10, BYTES = 1 << 18;

  reg clk = 0;
  reg [7:0] ram[0:BYTES-1];
  integer cycle = 0, since_start = 0, k;

  wire resetn = since_start >= RESET_CYCLES;
  wire trap, valid;
  wire [31:0] address, wdata;
  wire [3:0] strobes;
  wire [17:0] at = address[17:0];
  wire [31:0] rdata = resetn ? {ram[at+3], ram[at+2], ram[at+1], ram[at]} : 32'd0;
  // The program prints to an address outside the RAM.
  wire is_ram = address < BYTES;

  processor dut (
      .clk(clk),
      .resetn(resetn),
      .ready(1'b1),
      .rdata(rdata),
      .trap(trap),
      .valid(valid),
      .address(address),
      .strobes(strobes),
      .wdata(wdata)
  );

  task load;
    begin
      for (k = 0; k < BYTES; k = k + 1) ram[k] = 0;
      $readmemh("dhrystone/dhry.hex", ram);
    end
  endtask

  initial begin
    load;
    $dumpfile("run.vcd");
    $dumpvars(1, dut);
    forever #5 clk = !clk;
  end

  always @(posedge clk) begin
    cycle <= cycle + 1;
    since_start <= resetn && trap ? 0 : since_start + 1;
    if (since_start == 1) load;
    for (k = 0; k < 4; k = k + 1) if (is_ram && strobes[k]) ram[at+k] <= wdata[8*k+:8];
    if (cycle + 1 == CYCLES) $finish;
  end
endmodule
