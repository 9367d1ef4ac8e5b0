// The kinds of memory that synthesis maps to block RAM.
module ring (input clk, input [7:0] d, output reg [7:0] q);
  (* ram_style = "block" *) reg [7:0] m[0:63];
  reg [5:0] a = 0;
  wire [5:0] next = a + 6'd1;
  always @(posedge clk) begin
    a <= next;
    m[a] <= d;
    q <= m[next];
  end
endmodule

module bytes (input clk, input reads, input [1:0] writes, input [5:0] a, input [15:0] d, output reg [15:0] q);
  (* ram_style = "block" *) reg [15:0] m[0:63];
  always @(posedge clk) begin
    if (writes[0]) m[a][7:0] <= d[7:0];
    if (writes[1]) m[a][15:8] <= d[15:8];
    if (reads) q <= m[a];
  end
endmodule

module two_clocks (input clk, input other, input writes, input [5:0] a, input [5:0] b, input [3:0] d, output reg [3:0] q);
  (* ram_style = "block" *) reg [3:0] m[0:63];
  always @(posedge clk) if (writes) m[a] <= d;
  always @(posedge other) q <= m[b];
endmodule

module write_first (input clk, input writes, input [5:0] a, input [3:0] d, output [3:0] q);
  (* ram_style = "block" *) reg [3:0] m[0:63];
  reg [5:0] held;
  always @(posedge clk) begin
    if (writes) m[a] <= d;
    held <= a;
  end
  assign q = m[held];
endmodule

module squares (input clk, input [5:0] a, output reg [11:0] q);
  (* ram_style = "block" *) reg [11:0] m[0:63];
  integer word;
  initial for (word = 0; word < 64; word = word + 1) m[word] = word[11:0] * word[11:0];
  always @(posedge clk) q <= m[a];
endmodule
