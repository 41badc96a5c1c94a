<?style plain?><!-- before --><shop name="Odds &amp; Ends" xml:lang="en-GB">
  <section id="s1" name="tools">
    <item id="i1" tag="red" price="12.50" stock="3"><name>Hammer</name><note>A <em>heavy <em>steel</em></em> head</note></item>
    <section id="s2" name="small tools">
      <item id="i2" tag="blue" price="3" stock="0"><name>Awl</name><!-- sharp --></item>
      <section id="s3" name="tiny tools">
        <item id="i3" tag="red" price="0.25" stock="140"><name>Pin</name><?check monthly?></item>
      </section>
      <item id="i4" tag="green" price="7" stock="12"><name>File</name><note>flat</note><note>round</note></item>
    </section>
    <item id="i5" tag="red" price="20" stock="1"><name>Saw</name><note><em>not</em> for metal</note></item>
  </section>
  <!-- between -->
  <section id="s4" name="odd text">
    <item id="i6" tag="a&amp;b" price="1e1" stock="5"><name>R&amp;D kit</name><note>&amp;amp; is five characters</note></item>
    <item id="i7" tag='say "hi"' price="4" stock="none"><name>It's "quoted"</name><note><![CDATA[<raw> & ]]]]>&gt;</note></item>
    <item id="i8" tag="tab&#9;line&#10;" price="9" stock="2"><name>Crème 茶 𝄞</name><note>one&#13;
two {braces} \ &#x85;&#x2028;</note></item>
  </section>
  <section id="s5" name="empty"/>
  <orders>
    <order id="o1" date="2024-02-29"><line item="i1" count="2"/><line item="i3" count="50"/></order>
    <order id="o2" date="2024-03-01"><line item="i3" count="10"/></order>
    <order id="o3" date="2024-12-31"><line item="i5" count="1"/><line item="i1" count="1"/><line item="i8" count="4"/></order>
    <order id="o4" date="2025-01-01"/>
  </orders>
  <words><div>6</div><mod>4</mod><if>1</if><for>2</for><text>t</text><union>u</union><a-b>5</a-b><a.b>7</a.b><größe>9</größe></words>
</shop><!-- after -->
