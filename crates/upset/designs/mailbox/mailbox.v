// Passes bytes from one clock to another. A toggle announces each byte, and a second toggle comes
// back once it is taken. Both go through synchronisers, and the byte stands still meanwhile.
module mailbox (
    input send_clock,
    input send,
    input [7:0] byte_in,
    output ready,
    input receive_clock,
    output reg received = 0,
    output reg [7:0] byte_out = 0
);
  reg [7:0] letter = 0;
  reg posted = 0, taken = 0;
  reg [1:0] posted_seen = 0, taken_seen = 0;

  assign ready = posted == taken_seen[1];
  always @(posedge send_clock) begin
    taken_seen <= {taken_seen[0], taken};
    if (send && ready) begin
      letter <= byte_in;
      posted <= !posted;
    end
  end

  wire has_mail = posted_seen[1] != taken;
  always @(posedge receive_clock) begin
    posted_seen <= {posted_seen[0], posted};
    received <= has_mail;
    if (has_mail) begin
      byte_out <= letter;
      taken <= !taken;
    end
  end
endmodule
