// `state` is x until its reset, and with it the enables of two counters that have only a start value.
module unknown_enable(input clk, input rst, output reg [3:0] high = 0, output reg [3:0] low = 0);
  reg [1:0] state;
  always @(posedge clk) begin
    state <= rst ? 2'd0 : state + 2'd1;
    if (state == 2'd3) high <= high + 4'd1;
    if (!state[0]) low <= low + 4'd1;
  end
endmodule
