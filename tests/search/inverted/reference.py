"""The lists as docs/format.md describes them, and the kernel's chains, in plain Python."""


def positions_in(data):
    bits = "".join(f"{byte:08b}"[::-1] for byte in data[1:])
    found, at = [0], 0
    while (one := bits.find("1", at)) >= 0:
        low = bits[one + 1 : one + 1 + data[0]][::-1]
        found.append(found[-1] + (one - at << data[0]) + int(low or "0", 2))
        at = one + 1 + data[0]
    return found[1:]


def list_of(positions, low_bits):
    steps = (b - a for a, b in zip([0, *positions], positions, strict=False))
    bits = "".join(
        "0" * (step >> low_bits) + "1" + f"{step:032b}"[::-1][:low_bits] for step in steps
    )
    return bytes([low_bits, *(int(bits[i : i + 8][::-1], 2) for i in range(0, len(bits), 8))])


def chunk_scores(positions, trigrams, gap, shift_cost, chunk_count):
    cells, best = {}, [0] * chunk_count
    for number, row, *gains, ending in trigrams:
        for position in positions[number]:
            diagonal, score = position - row, gains[2]
            for cell in {diagonal - 4 >> 3, diagonal + 4 >> 3} & cells.keys():
                its_diagonal, its_score, its_row = cells[cell]
                shift, rows = diagonal - its_diagonal, row - its_row
                if abs(shift) <= 4 and (fresh := rows + min(shift, 0)) >= 1:
                    cost = gap + shift_cost * abs(shift) if shift or rows > 3 else 0
                    score = max(score, its_score + gains[min(fresh, 3) - 1] - cost)
            if diagonal >> 3 not in cells or score > cells[diagonal >> 3][1] - shift_cost:
                cells[diagonal >> 3] = diagonal, score, row
            chunk, slot = divmod(position, 2048)
            best[chunk] = max(best[chunk], 2 * (score + ending) + (slot - row < 36))
    return best
