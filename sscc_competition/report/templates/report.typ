// Every string arrives as JSON data, and Typst never reads a string as markup.
#let report = json(bytes(sys.inputs.report))
#let words = report.words
#let (ink, accent, soft) = (rgb("#1d2733"), rgb("#1f4e79"), rgb("#59626c"))

#set document(title: words.title + " · " + words.subject, date: none)
#set page(paper: "us-letter", margin: (x: 0.9in, top: 0.95in, bottom: 0.85in))
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, fill: ink, lang: report.lang)
// Names of firms are never hyphenated.
#set text(hyphenate: false)
#set par(justify: true, leading: 0.58em, spacing: 0.95em)
#set list(indent: 0.4em, spacing: 0.75em)
#show heading: set text(fill: accent)
#show heading: set par(justify: false)
#show heading.where(level: 1): set text(size: 16pt)
#show heading.where(level: 1): set block(above: 1.6em, below: 0.8em)
#show heading.where(level: 2): set text(size: 12pt)
#show heading.where(level: 2): set block(above: 1.4em, below: 0.7em)
#show outline.entry.where(level: 1): set block(above: 1em)

#let caption(item) = block(sticky: true, below: 0.6em, {
  set text(size: 9.5pt)
  text(fill: accent, weight: "bold", item.label + ". ")
  item.caption
})

#let note(item) = if item.note != "" { block(above: 0.6em, text(size: 8.5pt, fill: soft, item.note)) }

#let tones = (
  strong: (weight: "bold"),
  alert: (weight: "bold", fill: rgb("#a3261b")),
  clear: (weight: "bold", fill: accent),
  muted: (style: "italic", fill: soft),
)

#let cell(item) = table.cell(fill: if item.tone in ("alert", "shaded") { rgb("#f9e6e3") }, {
  text(..tones.at(item.tone, default: (:)), item.text)
  if item.detail != "" { linebreak() + text(size: 0.94em, fill: soft, item.detail) }
})

// A column of numbers or short text is as wide as its cells, or as its header's longest word.
#let natural-width(item, column) = {
  let cells = item.rows.map(row => cell(row.at(column)).body)
  let header = item.headers.at(column).split(" ").map(strong)
  calc.max(..(cells + header).map(part => measure(part).width)) + 9pt
}

// The widths of the columns, and how far the type must shrink for them to fit.
#let fit(item, room) = {
  let kinds = item.layout.clusters()
  let natural = range(kinds.len()).map(column => natural-width(item, column))
  if natural.sum() <= room {
    return (natural.map(width => width + (room - natural.sum()) / kinds.len()), 1)
  }
  // Text wraps, numbers do not. Prose columns share what is left.
  let least = natural.zip(kinds).map(((width, kind)) => if kind == "n" { width } else { calc.min(width, 1.2in) })
  let scale = calc.min(1, room / least.sum())
  let prose = kinds.map(kind => if kind in "tn" { 0 } else { int(kind) })
  if prose.sum() == 0 { prose.at(0) = 1 }
  (least.zip(prose).map(((width, share)) => if share == 0 { width * scale } else { share * 1fr }), scale)
}

#let tabular(item) = block(breakable: item.rows.len() > 9 or "9" in item.layout, above: 1.3em, below: 1.3em, {
  set par(justify: false, leading: 0.45em)
  caption(item)
  set text(size: 9pt, number-width: "tabular")
  set table.cell(breakable: false)
  context {
    let (widths, scale) = fit(item, 6.7in)
    set text(size: 9pt * scale)
    table(
      columns: widths,
      align: (x, y) => (if item.layout.at(x) == "n" { right } else { left }) + (if y == 0 { bottom } else { top }),
      inset: (x: 4pt * scale, y: 3.6pt),
      stroke: (_, y) => (bottom: if y == 0 { 0.9pt + accent } else { 0.4pt + rgb("#d5d9de") }),
      table.header(..item.headers.map(strong)),
      ..item.rows.flatten().map(cell),
    )
  }
  note(item)
})

#page(margin: (x: 1.1in, y: 1.3in), {
  set par(justify: false)
  v(1.2in)
  block(below: 1.8em, text(size: 13pt, fill: soft, tracking: 1pt, upper(words.kind)))
  block(text(size: 29pt, weight: "bold", fill: accent, words.title))
  block(above: 1.8em, below: 1.6em, line(length: 100%, stroke: 2pt + accent))
  block(text(size: 17pt, words.subject))
  block(text(size: 13pt, fill: soft, words.span))
  v(0.7in)
  block(text(size: 13pt, words.headline))
  v(1fr)
  block(text(size: 11pt, weight: "bold", words.warning))
  text(size: 11pt, fill: soft, words.date)
})

#set page(
  header: text(size: 8.5pt, fill: soft, words.title + h(1fr) + words.subject),
  footer: text(size: 8.5pt, fill: soft, words.warning + h(1fr) + context counter(page).display()),
)
#counter(page).update(1)

#for item in report.blocks {
  if item.kind == "heading" {
    heading(level: calc.max(item.level, 1), numbering: if item.level > 0 { "1.1" }, item.text)
  } else if item.kind == "paragraph" {
    block(sticky: item.text.ends-with(":"), par(if item.lead != "" { strong(item.lead + ". ") } + item.text))
  } else if item.kind == "notice" {
    block(
      width: 100%, inset: (x: 8pt, y: 6pt), fill: rgb("#fdf6e7"), stroke: (left: 2.5pt + rgb("#b7791f")),
      text(size: 9.5pt, strong(item.lead + ". ") + item.text),
    )
  } else if item.kind == "formula" {
    align(center, emph(item.text))
  } else if item.kind == "bullets" {
    list(..item.items)
  } else if item.kind == "table" {
    tabular(item)
  } else if item.kind == "figure" {
    block(breakable: false, above: 1.3em, below: 1.3em, {
      caption(item)
      let picture = image.with("figures/" + item.name + ".svg", alt: item.caption)
      context if measure(picture(width: 6.7in)).height > 8.3in { picture(height: 8.3in) } else { picture(width: 100%) }
      note(item)
    })
  } else if item.kind == "contents" {
    pagebreak(weak: true)
    outline(title: words.contents, depth: 2)
    pagebreak()
  }
}
