  // The end of the hunter's module. It starts in any state, and is reset in the first clock.
  // Whatever words came before, and whatever the verdicts on them, a unit that holds the marker is
  // not passed unless a skip covers it, the search comes nearer, and the unit reads back as it was.
  // It assumes what checker_rules.sv proves. Macros: LANES, the BITS of a place, and the
  // unit's LANE with the ADDRESS and the DATA of that lane's reads.
  (* anyconst *) reg [2:0] watched_word;
  wire [`BITS-1:0] watched = watched_word * `LANES + `LANE;
  reg started = 0, watching, was_watching, aims;
  reg [`BITS-1:0] was_ahead;
  reg [3:0] reading, idling;
  reg is_stored = 0;
  reg [1:0] is_read = 0;

  wire [`BITS-1:0] written = lane0__write__addr;
  wire [`BITS-1:0] taken = (written + lane0__write__en) * `LANES;
  wire [`BITS-1:0] ahead = watched - start, held = taken - start;
  wire [`BITS-1:0] stored = written * `LANES - start, searched = position - start;
  wire is_covered = skip && offset > ahead;
  wire arrives = i__valid && i__ready && taken / `LANES == watched_word;
  wire stores = lane0__write__en && written == watched_word;
  wire is_given = given >> `LANE & 1;

  always @(posedge clk) begin
    started <= 1;
    if (is_covered) watching <= 0;
    if (arrives && i__payload >> `LANE & 1) watching <= 1;
    if (stores) is_stored <= is_given;
    is_read <= {is_read, is_stored && !stores && `ADDRESS % 8 == watched_word};
    {was_watching, was_ahead} <= {watching && !is_covered, ahead};
    if (seek || skip || read) aims <= seek && watching && ahead == 0 && offset == 0 && level != 0;
    reading <= {reading, aims && read && !seek};
    idling <= was_watching && !found && ahead == was_ahead ? idling + 1 : 0;
    if (rst) {watching, was_watching, aims, reading, idling} <= 0;
  end

  always @* begin
    if (!started) assume (rst);
    if (is_read[1]) assume (`DATA);  // A RAM gives what it holds.
    if (!found) assume (!seek && !skip && !read);
    if (skip) assume (offset >= 1 && offset <= level && !seek);

    if (started && was_watching) marker_is_not_passed : assert (ahead <= was_ahead);
    if (started) search_goes_on : assert (idling < 9);
    if (started && reading[3]) marker_is_read : assert (word & 1);

    // These make the others inductive.
    if (started && watching) is_in_the_ring : assert (ahead < held && stored <= held);
    if (started && watching) is_kept : assert (stores ? is_given && ahead >= stored : is_stored);
    if (started && aims) is_aimed : assert (found && watching && position == watched && level != 0);
    if (started && aims) is_at_the_start : assert (start == watched);
    if (started && is_hunting) is_on_a_word : assert (start % `LANES == 0);
    if (started) has_room : assert (stored <= held);
    if (started) one_state : assert (restarts + is_hunting + found + 2'd0 == 1);
    if (started && found) level_is_there : assert (level <= stored && stored <= held);
    if (started && is_hunting) search_is_there : assert (searched <= stored && stored <= held);
    if (started && is_hunting) none_is_missed : assert (searched == $countones(in_flight) * `LANES);
  end
endmodule
`default_nettype wire
