"""The ratios to c104 as a bar chart in SVG."""

from html import escape

_LEFT, _WIDTH, _ROW = 300, 400, 28


def chart(ratios):
    """`ratios`: for each work, how many times better than c104."""
    unit, height = _WIDTH / max(*ratios.values(), 1), _ROW * len(ratios) + 62
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="760" height="{height}" '
        'font-family="sans-serif" font-size="13" fill="#1f2933">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="12" y="22" font-weight="bold">How many times better than c104</text>',
    ]
    for row, (work, ratio) in enumerate(ratios.items()):
        top, length = 36 + row * _ROW, ratio * unit
        parts += [
            f'<text x="{_LEFT - 10}" y="{top + 15}" text-anchor="end">{escape(work)}</text>',
            f'<rect x="{_LEFT}" y="{top}" width="{length:.0f}" height="20" fill="#2563a8"/>',
            f'<text x="{_LEFT + length + 6:.0f}" y="{top + 15}">{ratio:.1f}</text>',
        ]
    level = round(_LEFT + unit)
    parts += [
        f'<path d="M{level} 32V{height - 24}" stroke="#d9822b" stroke-width="2"/>',
        f'<text x="{level}" y="{height - 9}" text-anchor="middle">c104 = 1</text>',
        "</svg>",
    ]
    return "\n".join(parts) + "\n"
