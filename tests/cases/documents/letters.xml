<r><a id="1" k="x">x</a><a id="2">x</a><c><a id="3">y<b k="x"/></a><b>z</b></c><a id="4">y</a><b>x</b></r>
