// Every string arrives as JSON data, and Typst never reads a string as markup.
// Typst breaks the pages. page_layout.py gives the columns' widths.
#let report = json(bytes(sys.inputs.report))
#let words = report.words
#let (ink, accent, soft) = (rgb("#1d2733"), rgb("#1f4e79"), rgb("#59626c"))

#set document(title: words.title + " · " + words.subject, date: none)
#set page(paper: "us-letter", margin: (x: 0.9in, top: 0.95in, bottom: 0.85in))
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, fill: ink, lang: report.lang)
// Names of firms are never hyphenated.
#set text(hyphenate: false)
#set par(justify: true, leading: 0.58em, spacing: 0.95em)
// A very long word may break anywhere, rather than run off the page.
#show regex("\\S{30,}"): word => word.text.clusters().map(box).join()
#set list(indent: 0.4em, spacing: 0.75em)
#show heading: set text(fill: accent)
#show heading: set par(justify: false)
#show heading.where(level: 1): set text(size: 16pt)
#show heading.where(level: 1): set block(above: 1.6em, below: 0.8em)
#show heading.where(level: 2): set text(size: 12pt)
#show heading.where(level: 2): set block(above: 1.4em, below: 0.7em)
#show outline.entry.where(level: 1): set block(above: 0.75em)

#let caption(item) = block(sticky: true, breakable: false, above: 13pt, below: 6pt, {
  set text(size: 9.5pt)
  text(fill: accent, weight: "bold", item.label + ". ")
  item.caption
})

#let note(item) = text(size: 8.5pt, fill: soft, item.note)

#let tones = (
  strong: (weight: "bold"),
  alert: (weight: "bold", fill: rgb("#a3261b")),
  clear: (weight: "bold", fill: accent),
  muted: (style: "italic", fill: soft),
)

#let cell(long, item) = table.cell(breakable: long, fill: if item.tone in ("alert", "shaded") { rgb("#f9e6e3") }, {
  text(..tones.at(item.tone, default: (:)), item.text)
  if item.detail != "" { linebreak() + text(size: 0.94em, fill: soft, item.detail) }
})

#let tabular(item) = block(above: 13pt, below: 12pt, breakable: not item.whole, {
  set par(justify: false, leading: 0.45em)
  let rows = item.rows.enumerate().map(((number, row)) => row.map(cell.with(number in item.long_rows)))
  caption(item)
  set text(size: item.size * 1pt, number-width: "tabular")
  block(above: 0pt, table(
    columns: item.widths.map(width => width * 1pt),
    align: (x, y) => (if item.layout.at(x) == "n" { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: (x: item.size * 4pt / 9, y: 3.6pt),
    stroke: (_, y) => (bottom: if y == 0 { 0.9pt + accent } else { 0.4pt + rgb("#d5d9de") }),
    table.header(..item.headers.map(strong)),
    ..rows.flatten(),
  ))
  // As the table's footer, a note that fell on the next page would repeat the header over no rows.
  if item.note != "" { block(above: 5pt, breakable: false, note(item)) }
})

#page(margin: (x: 1.1in, y: 1.3in), {
  set par(justify: false)
  v(0.7in)
  block(below: 1.8em, text(size: 13pt, fill: soft, tracking: 1pt, upper(words.kind)))
  block(text(size: 29pt, weight: "bold", fill: accent, words.title))
  block(above: 1.8em, below: 1.6em, line(length: 100%, stroke: 2pt + accent))
  block(text(size: 17pt, words.subject))
  block(text(size: 13pt, fill: soft, words.span))
  v(0.4in)
  block(text(size: 13pt, words.headline))
  block(above: 1.5em, strong(words.at("caution", default: "")))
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
  let held = block.with(width: 100%, sticky: item.keep)
  if item.kind == "heading" {
    heading(level: calc.max(item.level, 1), numbering: if item.level > 0 { "1.1" }, item.text)
  } else if item.kind == "paragraph" {
    held(par(if item.lead != "" { strong(item.lead + ". ") } + item.text))
  } else if item.kind == "notice" {
    held(
      inset: (x: 8pt, y: 6pt), fill: rgb("#fdf6e7"), stroke: (left: 2.5pt + rgb("#b7791f")),
      text(size: 9.5pt, strong(item.lead + ". ") + item.text),
    )
  } else if item.kind == "formula" {
    held(align(center, emph(item.text)))
  } else if item.kind == "signature" {
    block(breakable: false, inset: (top: 36pt), par(justify: false, item.text))
  } else if item.kind == "bullets" {
    held(list(..item.items))
  } else if item.kind == "table" {
    tabular(item)
  } else if item.kind == "figure" {
    block(width: 100%, breakable: false, above: 1.3em, below: 1.3em, {
      caption(item)
      align(center, image("figures/" + item.name + ".svg", alt: item.caption, width: 100%))
      if item.note != "" { block(above: 0.6em, note(item)) }
    })
  } else if item.kind == "contents" {
    pagebreak(weak: true)
    outline(title: words.contents, depth: 2)
  }
}
