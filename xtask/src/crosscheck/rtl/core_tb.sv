// Runs `program.hex` on Ibex or CV32E40P, from a memory that answers in the next cycle.
module tb;
  logic clk = 0, rst_n = 1;
  logic instr_req, instr_rvalid = 0, data_req, data_rvalid = 0, data_we;
  logic [31:0] instr_addr, instr_rdata = 0, data_addr, data_wdata, data_rdata = 0;
  logic [31:0] memory[1024];

  always #5 clk = !clk;

  initial begin
    $readmemh("program.hex", memory, 32);
    $dumpfile("run.vcd");
    $dumpvars;
    #2 rst_n = 0;
    #40 rst_n = 1;
    #15000 $finish;
  end

  always @(posedge clk) begin
    instr_rvalid <= instr_req && rst_n;
    instr_rdata  <= memory[instr_addr[11:2]];
    data_rvalid  <= data_req && rst_n;
    data_rdata   <= memory[data_addr[11:2]];
    if (data_req && data_we) memory[data_addr[11:2]] <= data_wdata;
  end

`ifdef IBEX
  ibex_top dut (
      .boot_addr_i(0),
      .fetch_enable_i(ibex_pkg::IbexMuBiOn),
      .scan_rst_ni(1),
`else
  cv32e40p_core dut (
      .boot_addr_i('h80),
      .fetch_enable_i(1),
`endif
      .clk_i(clk),
      .rst_ni(rst_n),
      .instr_req_o(instr_req),
      .instr_gnt_i(instr_req),
      .instr_rvalid_i(instr_rvalid),
      .instr_addr_o(instr_addr),
      .instr_rdata_i(instr_rdata),
      .data_req_o(data_req),
      .data_gnt_i(data_req),
      .data_rvalid_i(data_rvalid),
      .data_we_o(data_we),
      .data_addr_o(data_addr),
      .data_wdata_o(data_wdata),
      .data_rdata_i(data_rdata)
  );
endmodule
