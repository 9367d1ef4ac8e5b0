// Prints the outputs of each cycle, so that two builds of the design can be compared.
module tb;
  reg clk = 0, rst_n = 0, push = 0, pop = 0, clear_async = 0;
  reg [7:0] data = 0;
  wire full, empty;
  wire [11:0] total;
  integer seed = 1;

  packet_sum dut (
      .clk(clk), .rst_n(rst_n), .push(push), .pop(pop), .clear_async(clear_async), .data(data),
      .full(full), .empty(empty), .total(total)
  );

  initial begin
    #1 clk = 1;
    #1 clk = 0;
    repeat (2000) begin
      {push, pop, data} = $random(seed);
      clear_async = $random(seed) % 64 == 0;
      rst_n = $random(seed) % 256 != 0;
      #1 $display("%b %b %h", full, empty, total);
      clk = 1;
      #1 clk = 0;
    end
  end
endmodule
