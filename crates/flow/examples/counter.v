// A counter that is shown on request, beside a register that is shown always.
module counter (input clk, step, show, data, output [2:0] shown, output reg last);
  reg [2:0] count = 0;
  initial last = 0;
  always @(posedge clk) begin
    if (step) count <= count + 3'd1;
    last <= data;
  end
  assign shown = show ? count : 3'd0;
endmodule
