// Read by the native reader, which numbers the nets inside these expressions.
module native(input clk, input rst, input go, input [1:0] d, output busy, output [1:0] y);
  reg [2:0] count;
  reg [1:0] held;
  always @(posedge clk)
    if (rst) count <= 0;
    else if (go || busy) count <= count + 3'd1;
  always @(posedge clk) if (go && !busy) held <= d ^ {held[0], held[1]};
  assign busy = count != 0;
  assign y = count == 3'd5 ? held : 2'b00;
endmodule
