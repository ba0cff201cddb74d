# Sums up Verilator's coverage.dat, and lists what was never reached in the file `missed`.
# A line counts only if every block and every branch on it has run.
/^C / {
    split("", key)
    record = $0
    sub(/' [0-9]+$/, "", record)
    for (i = split(record, fields, "\001"); i > 1; i--) {
        split(fields[i], pair, "\002")
        key[pair[1]] = pair[2]
    }
    if (key["page"] ~ /^v_toggle/) {
        toggles[key["f"] ":" key["l"] " toggle " key["o"]] += $NF
        next
    }
    for (i = split(key["S"] == "" ? key["l"] : key["S"], spans, ","); i > 0; i--) {
        last = split(spans[i], ends, "-")
        for (line = ends[1] + 0; line <= ends[last] + 0; line++) {
            place = key["f"] ":" line " line"
            reached = !(place in lines) || lines[place]
            lines[place] = reached && $NF > 0
        }
    }
}

function report(title, points,    point, total, reached) {
    for (point in points) {
        total++
        if (points[point]) reached++
        else print point | ("sort -t: -k2n > " missed)
    }
    printf "%s coverage: %.1f %% (%d of %d)\n", title, 100 * reached / total, reached, total
}

END {
    printf "" > missed
    report("line", lines)
    report("toggle", toggles)
}
