<r id="0"><a xml:id="x" xml:lang="en" xml:space="default">t</a><a id="y" lang="de">u</a></r>
