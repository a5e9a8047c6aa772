# Reads `curvet --help` and each command's --help, and writes the manual page or the completions.
# Usage: awk -v program=PATH -v form=man|bash -f from-help.awk

# Reads a help's paragraphs into part[name, 1...], with wrapped lines joined. Returns their number.
function read_help(name,    command, line, count) {
    command = "'" program "' " name " --help"
    count = 1
    while ((command | getline line) > 0) {
        if (line == "")
            count++
        else if (sub(/^          +/, "", line))
            part[name, count] = part[name, count] "  " line
        else
            part[name, count] = part[name, count] (part[name, count] == "" ? "" : "\n") line
    }
    if (close(command) != 0 || part[name, 1] !~ /^Usage: /) {
        print "from-help: `" command "` gave no help" > "/dev/stderr"
        exit 1
    }
    return count
}

# Splits an indented line into `term` and `meaning`.
function read_entry(line) {
    sub(/^ +/, "", line)
    term = meaning = line
    sub(/  .*/, "", term)
    meaning = substr(meaning, length(term) + 1)
    gsub(/  +/, " ", meaning)
    sub(/^ /, "", meaning)
}

function roff(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    while (sub(/`/, "\\fB", text))
        sub(/`/, "\\fR", text)
    return (text ~ /^\./ ? "\\&" : "") text
}

function print_paragraph(text,    lines, count, i) {
    count = split(text, lines, "\n")
    print ".PP"
    for (i = 1; i <= count; i++) {
        read_entry(lines[i])
        if (lines[i] !~ /^  /)
            print (i == 1 && lines[2] ~ /^  / ? ".I " : "") roff(lines[i])
        else if (lines[1] == "Example:")
            print ".IP\n" roff(substr(lines[i], 3))
        else
            print ".TP\n.B " roff(term) "\n" roff(meaning)
    }
}

# A group of options that an earlier command shares is named, not repeated.
function print_man(    version, i, j, name, text) {
    ("'" program "' --version") | getline version
    print ".TH CURVET 1 \"\" \"" version "\"\n.nh\n.ad l"
    print ".SH NAME\ncurvet \\- " tolower(substr(part["", 2], 1, 1)) \
        substr(part["", 2], 2, length(part["", 2]) - 2)
    print ".SH SYNOPSIS\n" roff(substr(part["", 1], 8)) "\n.SH DESCRIPTION"
    for (j = 2; j <= parts[""]; j++)
        print_paragraph(part["", j])
    for (i = 1; i <= commands; i++) {
        name = names[i]
        print ".SH \"CURVET " toupper(name) "\"\n.B " roff(substr(part[name, 1], 8))
        for (j = 2; j <= parts[name]; j++) {
            text = part[name, j]
            if (text in first_shown) {
                print ".PP\n.I " roff(substr(text, 1, index(text, "\n") - 1))
                print "as for \\fBcurvet " first_shown[text] "\\fR."
            } else {
                first_shown[text] = name
                print_paragraph(text)
            }
        }
    }
}

# The words of a help text that ends in ": a, b or c".
function choices(text) {
    sub(/ \(default: .*/, "", text)
    if (!match(text, /: ([a-z0-9-]+, )*[a-z0-9-]+ or [a-z0-9-]+$/))
        return ""
    text = substr(text, RSTART + 2)
    gsub(/, | or /, " ", text)
    return text
}

# Arms of a `case` on COMMAND:PREVIOUS_WORD:THIS_WORD.
function print_cases(name,    flags, lines, count, i, j, flag) {
    for (j = 3; j <= parts[name]; j++) {
        count = split(part[name, j], lines, "\n")
        for (i = 2; i <= count; i++) {
            read_entry(lines[i])
            if (term !~ /^-/ || !match(term, /--[a-z0-9-]+/))
                continue
            flag = substr(term, RSTART, RLENGTH)
            flags = flags " " flag
            if (choices(meaning) != "")
                print "    " name ":" flag ":*) words='" choices(meaning) "' ;;"
        }
    }
    print "    " name ":*:-*) words='" substr(flags, 2) "' ;;"
}

function print_bash(    i, all) {
    print "# Completion for curvet, made from its --help.\n_curvet() {\n    local words="
    print "    case ${COMP_WORDS[1]}:$3:$2 in"
    for (i = 1; i <= commands; i++) {
        print_cases(names[i])
        all = all names[i] " "
    }
    print "    esac\n    [ \"$COMP_CWORD\" -gt 1 ] || words='" all "--help --version'"
    print "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$2\")"
    print "}\ncomplete -o default -F _curvet curvet"
}

BEGIN {
    parts[""] = read_help("")
    commands = split(part["", 3], rows, "\n") - 1
    for (row = 1; row <= commands; row++) {
        read_entry(rows[row + 1])
        names[row] = term
        parts[term] = read_help(term)
    }
    if (form == "man")
        print_man()
    else
        print_bash()
}
