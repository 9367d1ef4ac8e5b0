// The `case` sends this through Yosys.
module rtl(input clk, input rst, input go, input [1:0] d, output done, output [1:0] y);
  reg [1:0] state, sum;
  always @(posedge clk)
    if (rst) state <= 0;
    else
      case (state)
        2'd0: if (go) state <= 1;
        2'd1: state <= 2;
        default: state <= 0;
      endcase
  always @(posedge clk) if (state == 0) sum <= d; else sum <= sum + d;
  assign done = state == 2;
  assign y = done ? sum : 2'b00;
endmodule
