module bench;
  reg clk = 0, rst = 1;
  wire [3:0] high, low;
  unknown_enable dut(.clk(clk), .rst(rst), .high(high), .low(low));
  initial begin
    #1 clk = 1;
    #1 clk = 0;
    rst = 0;
    repeat (26) #1 clk = !clk;
    $display("%0d %0d", high, low);
  end
endmodule
