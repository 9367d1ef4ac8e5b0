// Two PicoRV32 cores in lockstep. The checker runs DELAY cycles behind the core that drives the bus.
// The comparator leaves out bit BLIND of the address, unless that is negative.
module lockstep #(parameter DELAY = 0, parameter BLIND = -1) (
    input clk, input resetn, input mem_ready, input [31:0] mem_rdata,
    output trap, output mem_valid, output mem_instr, output [3:0] mem_wstrb,
    output [31:0] mem_wdata, output [31:0] mem_addr, output error);
  wire [33:0] inputs = {resetn, mem_ready, mem_rdata};
  wire [70:0] outputs, copy;
  assign {trap, mem_valid, mem_instr, mem_wstrb, mem_wdata, mem_addr} = outputs;
  wire [70:0] compared = BLIND < 0 ? ~71'd0 : ~(71'd1 << BLIND);
  core main (clk, inputs, outputs);

  generate
    if (DELAY == 0) begin : at_once
      core spare (clk, inputs, copy);
      assign error = |((outputs ^ copy) & compared);
    end else begin : delayed
      reg [34 * DELAY - 1:0] earlier_inputs = 0;
      reg [71 * DELAY - 1:0] earlier_outputs = 0;
      reg differed = 0;
      core spare (clk, earlier_inputs[34 * DELAY - 1 -: 34], copy);
      always @(posedge clk) begin
        earlier_inputs <= {earlier_inputs, inputs};
        earlier_outputs <= {earlier_outputs, outputs};
        differed <= |((earlier_outputs[71 * DELAY - 1 -: 71] ^ copy) & compared);
      end
      assign error = differed;
    end
  endgenerate
endmodule

module core(input clk, input [33:0] inputs, output [70:0] outputs);
  picorv32 cpu (
      .clk(clk), .resetn(inputs[33]), .mem_ready(inputs[32]), .mem_rdata(inputs[31:0]),
      .trap(outputs[70]), .mem_valid(outputs[69]), .mem_instr(outputs[68]), .mem_wstrb(outputs[67:64]),
      .mem_wdata(outputs[63:32]), .mem_addr(outputs[31:0]),
      .pcpi_wr(1'b0), .pcpi_rd(32'd0), .pcpi_wait(1'b0), .pcpi_ready(1'b0), .irq(32'd0));
endmodule
