// PicoRV32 with multiplier, divider and barrel shifter. Its outputs are what a memory acts on, so
// an address or a byte that no transfer uses is 0.
module processor (
    input clk,
    input resetn,
    input ready,
    input [31:0] rdata,
    output trap,
    output valid,
    output [31:0] address,
    output [3:0] strobes,
    output [31:0] wdata
);
  wire [31:0] raw_address, raw_wdata;
  wire [3:0] raw_strobes;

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
      .mem_valid(valid),
      .mem_ready(ready),
      .mem_addr(raw_address),
      .mem_wstrb(raw_strobes),
      .mem_wdata(raw_wdata),
      .mem_rdata(rdata),
      .pcpi_wr(1'b0),
      .pcpi_rd(32'd0),
      .pcpi_wait(1'b0),
      .pcpi_ready(1'b0),
      .irq(32'd0)
  );

  assign address = raw_address & {32{valid}};
  assign strobes = raw_strobes & {4{valid}};
  genvar lane;
  for (lane = 0; lane < 4; lane = lane + 1) begin : lanes
    assign wdata[8*lane+:8] = raw_wdata[8*lane+:8] & {8{strobes[lane]}};
  end
endmodule
