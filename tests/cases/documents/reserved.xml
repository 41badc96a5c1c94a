<r xmlns="u:t"><g xml:id="G"><p>x</p></g><s xml:id="s"><t xml:id="k">A</t>B</s></r>
