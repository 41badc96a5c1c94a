<doc name="only"><sec id="outer"><sec id="inner"><p k="x">deep</p></sec></sec><p>top</p></doc>
