"""Rows of scores, sorted into the groups that are reported."""

Groups = dict[str, list[dict]]
WITH_KINDS = ("composites", "random", "hard", "silent")  # a case's name starts with its kind


def by_group(rows: list[dict]) -> Groups:
    groups = {}
    for row in rows:
        groups.setdefault(row["group"], []).append(row)
    return groups


def by_kind(rows: list[dict]) -> Groups:
    """Return parts of groups, as "group: kind". Random scenes are also parted by their size."""
    groups = {}
    for row in rows:
        kinds = [row["name"].split()[0]] if row["group"] in WITH_KINDS else []
        if row["group"] == "random":
            kinds.append("all sets" if row["shape"][0] > 1 else "all single")
        for kind in kinds:
            groups.setdefault(f"{row['group']}: {kind}", []).append(row)
    return dict(sorted(groups.items()))
