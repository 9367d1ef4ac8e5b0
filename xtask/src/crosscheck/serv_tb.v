// SERV counts in a memory word, as PicoRV32 does in its own small test bench.
`timescale 1 ns / 1 ps
module testbench;
  reg clk = 1, rst = 1, fetched = 0, served = 0;
  reg [31:0] memory[0:255];
  reg [31:0] instruction = 0, word = 0;
  wire [31:0] pc, address, stored;
  wire fetching, accessing, writing;

  serv_rf_top uut (
      .clk(clk), .i_rst(rst), .i_timer_irq(1'b0), .i_ext_rd(32'd0), .i_ext_ready(1'b0),
      .o_ibus_adr(pc), .o_ibus_cyc(fetching), .i_ibus_rdt(instruction), .i_ibus_ack(fetched),
      .o_dbus_adr(address), .o_dbus_dat(stored), .o_dbus_we(writing), .o_dbus_cyc(accessing),
      .i_dbus_rdt(word), .i_dbus_ack(served));

  always #5 clk = ~clk;

  initial begin
    memory[0] = 32'h3fc00093;  //       addi x1, x0, 1020
    memory[1] = 32'h00500113;  //       addi x2, x0, 5
    memory[2] = 32'h0020a023;  // loop: sw   x2, 0(x1)
    memory[3] = 32'h0000a103;  //       lw   x2, 0(x1)
    memory[4] = 32'h00110113;  //       addi x2, x2, 1
    memory[5] = 32'hff5ff06f;  //       j    loop
    if ($test$plusargs("vcd")) begin
      $dumpfile("testbench.vcd");
      $dumpvars(0, testbench);
    end
    repeat (10) @(posedge clk);
    rst <= 0;
    repeat (1090) @(posedge clk);
    $finish;
  end

  always @(posedge clk) begin
    fetched <= fetching && !fetched && !rst;
    served  <= accessing && !served && !rst;
    if (fetching) instruction <= memory[pc[9:2]];
    if (accessing && writing) memory[address[9:2]] <= stored;
    if (accessing && !writing) word <= memory[address[9:2]];
  end
endmodule
