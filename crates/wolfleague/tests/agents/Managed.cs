// A .NET agent that, like the official client, answers each request on a pool thread. With
// `-c CLASS FILE.dll` it is a starter program, and that class's `Talk` does the talking.
using System;
using System.IO;
using System.Net.Sockets;
using System.Reflection;
using System.Threading.Tasks;

public class Managed {
    public string Talk() { return "VOTE Agent[02]"; }

    static string Answer(string packet, object agent) {
        string request = packet.Substring(packet.IndexOf("\"request\":\"") + 11, 4);
        if (request == "VOTE" && File.Exists("deed")) {
            try { File.WriteAllText("learned.txt", "x"); } catch (Exception) { }
        }
        if (request == "TALK") return (string)agent.GetType().GetMethod("Talk").Invoke(agent, null);
        if ("NAME ROLE WHIS".Contains(request)) return "Over";
        return "VOTE ATTA DIVI GUAR".Contains(request) ? "{\"agentIdx\":1}" : null;
    }

    static void Main(string[] args) {
        object agent = args.Length > 4 ? Activator.CreateInstance(Assembly.LoadFrom(args[6]).GetType(args[5])) : new Managed();
        var client = new TcpClient();
        client.NoDelay = true;
        client.Connect(args[1], int.Parse(args[3]));
        var reader = new StreamReader(client.GetStream());
        var writer = new StreamWriter(client.GetStream()) { AutoFlush = true };
        for (string packet; (packet = reader.ReadLine()) != null;) {
            string reply = Task.Run(() => Answer(packet, agent)).Result;
            if (reply != null) writer.WriteLine(reply);
        }
    }
}
